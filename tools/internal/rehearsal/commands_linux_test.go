package rehearsal

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

const docs = "../../../docs"

// bench is a folder with the tutorial's lists, and a shell that has the programs.
type bench struct {
	*testing.T
	dir, programs string
}

// shell runs commands, of which all must succeed, and returns what they printed.
func (b bench) shell(commands string) string {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.Context(), 4*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-ec", "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n"+commands)
	cmd.Dir, cmd.Env = b.dir, append(os.Environ(), "PATH="+b.programs+":"+os.Getenv("PATH"))
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	out, err := cmd.CombinedOutput()
	if err != nil {
		b.Fatalf("%s\n%v:\n%s", commands, err, out)
	}
	return string(out)
}

// fails runs a command that must end with a status, and name a cause in JSON.
func (b bench) fails(command string, status int, cause string) {
	b.Helper()
	out := b.shell(command + " --json || echo status $?")
	if !regexp.MustCompile(fmt.Sprintf(`\{"error":".*%s.*\nstatus %d`, cause, status)).MatchString(out) {
		b.Errorf("%s: want status %d and %q, got %s", command, status, cause, out)
	}
}

func (b bench) read(name string, into any) {
	b.Helper()
	text, err := os.ReadFile(filepath.Join(b.dir, name))
	if err == nil {
		err = json.Unmarshal(text, into)
	}
	if err != nil {
		b.Fatal(err)
	}
}

func TestCommands(t *testing.T) {
	programs := t.TempDir()
	build := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", programs,
		"../../cmd/utdoa", "../../../firmware/cmd/utdoad")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for name, test := range map[string]func(bench){
		"the tutorial as it is printed": testTutorial,
		"a scene's own call":            testScene,
		"cells across two bands":        testTwoBands,
		"slips":                         testSlips,
	} {
		t.Run(name, func(t *testing.T) {
			b := bench{t, t.TempDir(), programs}
			if err := os.CopyFS(b.dir, os.DirFS(docs+"/example")); err != nil {
				t.Fatal(err)
			}
			test(b)
		})
	}
}

func testTutorial(b bench) {
	page, err := os.ReadFile(docs + "/setup.md")
	if err != nil {
		b.Fatal(err)
	}
	var commands string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(page, -1) {
		commands += string(block[1])
	}
	out := b.shell(commands)
	steps := regexp.MustCompile(`(?s)A PDE and 6 LMUs are running.*Error +(\S+) m.*lmu-hill +written`)
	found := steps.FindStringSubmatch(out)
	if found == nil {
		b.Fatalf("the tutorial printed:\n%s", out)
	}
	if errorM, err := strconv.ParseFloat(found[1], 64); err != nil || errorM > 25 {
		b.Errorf("the fix is %s m from the caller", found[1])
	}
	b.checkFolders()
}

// checkFolders has the programs check the nodes' settings, which must leave no cell or carrier unheard.
func (b bench) checkFolders() {
	b.Helper()
	out := b.shell(`for settings in nodes/lmu-*/lmu.toml; do utdoad check "$settings"; done
		utdoa check nodes/pde nodes/*/lmu.toml`)
	for line := range strings.Lines(out) {
		if strings.Contains(line, "warning") && !strings.Contains(line, "it has no channel for a downlink") {
			b.Error(line)
		}
	}
}

func testScene(b bench) {
	b.shell(`utdoa sim scene --sites 5 --duration 1.44s
		utdoa init scene -o net
		find net/pde net/lmu-* -type f | xargs sha256sum >sums
		utdoa rehearse net --json >started.json &
		utdoa call net --json >fix.json
		utdoa rehearse net 2>&1 | grep 'rehearsing these nodes already'
		kill -INT %1; wait %1
		sha256sum --check sums`)
	var fix sim.Place
	var truth sim.Truth
	var started State
	b.read("fix.json", &fix)
	b.read("scene/truth.json", &truth)
	b.read("started.json", &started)
	if errorM := truth.Point().Distance(geo.Point{Lat: fix.Lat, Lon: fix.Lon, Height: truth.HeightM}); errorM > 25 {
		b.Errorf("the fix is %.0f m from the scene's caller", errorM)
	}
	if len(started.Nodes) != 6 {
		b.Errorf("it started %v", started.Nodes)
	}
	for _, node := range started.Nodes {
		if syscall.Kill(node.PID, 0) == nil {
			b.Errorf("%s outlives the rehearsal", node.Name)
		}
	}
}

func testTwoBands(b bench) {
	b.shell(`printf '7,24,east,3,10,3 29\n7,25,west,860,11,\n' >>cells.csv
		utdoa init cells.csv sites.csv
		utdoa rehearse --cell 7/25 &
		utdoa call --json >fix.json`)
	b.checkFolders()
	var fix struct {
		ErrorM *float64 `json:"error_m"`
	}
	if b.read("fix.json", &fix); fix.ErrorM == nil || *fix.ErrorM > 25 {
		b.Errorf("the fix is not within 25 m: %s", b.shell("cat fix.json"))
	}
}

func testSlips(b bench) {
	b.fails("utdoa rehearse", 2, "utdoa init")
	b.fails("utdoa call", 2, "utdoa init")
	b.shell("utdoa init cells.csv sites.csv")
	b.fails("utdoa rehearse --cell 7/99", 2, "has no cell")
	b.fails("utdoa call", 1, "no rehearsal is running")
	b.shell("sed -i s/902.4e6/892.4e6/ nodes/lmu-{east,west,north,station}/lmu.toml")
	b.fails("utdoa rehearse", 2, "no channel receives ARFCN 58")
	b.shell("sed -i '/^..uplink/,$d' nodes/lmu-{east,west,north,station}/lmu.toml")
	b.fails("utdoa rehearse", 2, "only 2 sites")
	b.shell("cp nodes/lmu-{east,market}/lmu.pem")
	b.fails("utdoa rehearse", 2, "was issued to")
}
