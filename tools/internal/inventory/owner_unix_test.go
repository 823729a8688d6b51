//go:build unix

package inventory

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestSaveKeepsTheGroup(t *testing.T) {
	group := 4321
	if groups, _ := os.Getgroups(); os.Geteuid() != 0 && len(groups) > 0 {
		group = groups[len(groups)-1]
	} else if os.Geteuid() != 0 {
		group = os.Getegid()
	}
	path := filepath.Join(t.TempDir(), "network.toml")
	if err := errors.Join(os.WriteFile(path, nil, 0o640), os.Chown(path, -1, group)); err != nil {
		t.Fatal(err)
	}
	if err := (&Result{Settings: "version = 1\n"}).Save(path, true); err != nil {
		t.Fatal(err)
	}
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	if got := int(info.Sys().(*syscall.Stat_t).Gid); got != group || info.Size() == 0 {
		t.Errorf("%d bytes in group %d, want group %d", info.Size(), got, group)
	}
}
