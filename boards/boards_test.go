package boards

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func script(args ...string) (string, error) {
	cmd := exec.Command("bash", args...)
	cmd.Dir = ".."
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func TestTheInstalledManualHasWhatItLinksTo(t *testing.T) {
	programs, root := t.TempDir(), t.TempDir()
	for _, name := range []string{"utdoa", "utdoad", "lcsd"} {
		if err := os.WriteFile(filepath.Join(programs, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := script("scripts/install.sh", programs, "/usr", root); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	manual := filepath.Join(root, "usr/share/doc/utdoa")
	if out, err := script("scripts/check-links.sh", manual); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if err := os.Remove(filepath.Join(manual, "alerts.yml")); err != nil {
		t.Fatal(err)
	}
	if out, err := script("scripts/check-links.sh", manual); err == nil || !strings.Contains(out, "alerts.yml") {
		t.Errorf("a missing file goes unnoticed: %v: %s", err, out)
	}
}
