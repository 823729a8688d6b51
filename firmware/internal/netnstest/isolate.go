package netnstest

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
)

const isolated = "UTDOA_TEST_ISOLATED"

// Isolated runs a whole test in a namespace, for peers that listen on every interface or on fixed ports.
// Outside, it runs the test again in a process of its own, and returns false: the test must then return.
func Isolated(t *testing.T) bool {
	t.Helper()
	if os.Getenv(isolated) != "" {
		return true
	}
	command := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")
	command.Env = append(os.Environ(), isolated+"=1")
	var output []byte
	var err error
	New(t).Do(func() { output, err = command.CombinedOutput() })
	switch {
	case err != nil:
		t.Errorf("%v\n%s", err, output)
	case !strings.Contains(string(output), "--- PASS: "+t.Name()+" "):
		t.Skipf("%s", output)
	}
	return false
}

// Start runs a peer until stop is called or the test ends. What it has printed is in the file log.
func Start(t *testing.T, program string, arguments ...string) (log string, stop func()) {
	t.Helper()
	output, err := os.CreateTemp(t.TempDir(), "log")
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	command := exec.Command(testenv.Tool(t, program), arguments...)
	command.Stdout, command.Stderr = output, output
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	stop = sync.OnceFunc(func() { _, _ = command.Process.Kill(), command.Wait() })
	t.Cleanup(func() {
		if stop(); t.Failed() {
			said, _ := os.ReadFile(output.Name())
			t.Logf("%s:\n%s", program, said[max(0, len(said)-8<<10):])
		}
	})
	return output.Name(), stop
}
