package setup

import (
	"cmp"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/enrol"
	"github.com/utdoa/utdoa/tools/internal/inventory"
)

const hill = "hill,52.5201,13.2719,95.4,20,126.3,30AD2C7,\n"

// desk is the working folder, with the tutorial's lists and the nodes that they give.
type desk struct{ *testing.T }

func newDesk(t *testing.T) desk {
	d, dir := desk{t}, t.TempDir()
	d.must(os.CopyFS(dir, os.DirFS("../../../docs/example")))
	t.Chdir(dir)
	if report := d.init(Choices{PDE: "pde.example", SMLCs: []string{"192.0.2.20"}}); len(report.Warnings) > 0 {
		t.Fatal(report.Warnings)
	}
	return d
}

func (d desk) must(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d desk) try(choices Choices) (*Report, error) {
	lists, err := inventory.Import(d.Context(), []string{"cells.csv", "sites.csv"}, inventory.Options{})
	if err != nil {
		return nil, err
	}
	source, err := FromLists(lists)
	if err != nil {
		return nil, err
	}
	return Init("nodes", source, choices)
}

func (d desk) init(choices Choices) *Report {
	d.Helper()
	report, err := d.try(choices)
	d.must(err)
	return report
}

func (d desk) read(path string) string {
	d.Helper()
	text, err := os.ReadFile(path)
	d.must(err)
	return string(text)
}

// edit replaces a text in a file, or with none appends to it.
func (d desk) edit(path, old, with string) {
	d.Helper()
	text := d.read(path) + with
	if old != "" {
		d.has(path, old)
		text = strings.Replace(d.read(path), old, with, 1)
	}
	d.must(os.WriteFile(path, []byte(text), 0o600))
}

func (d desk) has(path string, texts ...string) {
	d.Helper()
	for _, text := range texts {
		if !strings.Contains(d.read(path), text) {
			d.Errorf("%s lacks %q:\n%s", path, text, d.read(path))
		}
	}
}

func (d desk) files() map[string]string {
	all := map[string]string{}
	d.must(filepath.WalkDir("nodes", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[path] = d.read(path)
		}
		return err
	}))
	return all
}

// expect checks which nodes a run changed, and that its warnings are those with these texts.
func (d desk) expect(report *Report, changed string, warnings ...string) {
	d.Helper()
	var names []string
	for _, node := range report.Nodes {
		if node.Changed {
			names = append(names, node.Name)
		}
	}
	if got := strings.Join(names, " "); got != changed {
		d.Errorf("changed %q, want %q", got, changed)
	}
	if !slices.EqualFunc(report.Warnings, warnings, strings.Contains) {
		d.Errorf("warned of %q, want %q", report.Warnings, warnings)
	}
}

func TestFoldersHoldOnlyTheirOwnKey(t *testing.T) {
	d := newDesk(t)
	authorityKey := strings.Split(d.read("nodes/authority/authority.key"), "\n")[1]
	var keys []string
	for path, text := range d.files() {
		if strings.Contains(text, "PRIVATE KEY") {
			keys = append(keys, path)
			folder, _ := os.Stat(filepath.Dir(path))
			file, _ := os.Stat(path)
			if folder.Mode().Perm() != 0o700 || file.Mode().Perm()&0o037 != 0 {
				t.Errorf("%s has the mode %v, in a folder of %v", path, file.Mode(), folder.Mode())
			}
		}
		if strings.Contains(text, authorityKey) && filepath.Base(path) != "authority.key" {
			t.Errorf("%s holds the authority's key", path)
		}
	}
	if len(keys) != 1+1+6 {
		t.Errorf("the keys are in %v", keys)
	}
	d.has("nodes/pde/network.toml", `listen = "0.0.0.0:4222"`, `allow = ["192.0.2.20/32"]`)
	d.has("nodes/pde/services.conf", "--listen :9533")
	d.has("nodes/lmu-market/lmu.toml", "nats://pde.example:4222", "30AD2C1", "902.4e6",
		"arfcns = [58, 59, 60, 62, 64, 65, 66]", "30AD2D1", "947.4e6", "bcch_arfcn = 59")
}

func TestASecondRunChangesNothing(t *testing.T) {
	d := newDesk(t)
	before := d.files()
	d.expect(d.init(Choices{}), "")
	report, err := Init("nodes", nil, Choices{})
	d.must(err)
	if d.expect(report, ""); !maps.Equal(before, d.files()) {
		t.Error("the files differ")
	}
}

func TestEditsOutlastANewSite(t *testing.T) {
	d := newDesk(t)
	d.edit("nodes/pde/network.toml", "cable_delay_ns = 141", "Cable_Delay_ns = 97.5 # calibrated")
	d.edit("nodes/pde/network.toml", "confidence_pct = 68", "confidence_pct = 95")
	d.edit("nodes/lmu-east/lmu.toml", "gain_db = 40", "gain_db = 33")
	d.edit("sites.csv", "52.517200", "52.517211")
	d.edit("sites.csv", "", hill)
	d.expect(d.init(Choices{}), "main hill", "network.toml.old")
	d.has("nodes/pde/network.toml", "lat = 52.517211", "cable_delay_ns = 97.5", "confidence_pct = 95",
		`"hill"`, "192.0.2.20")
	d.has("nodes/network.toml.old", "# calibrated")

	d.expect(d.init(Choices{PDE: "[2001:db8::7]:4300"}), "main market north harbour station west hill", "unapplied")
	d.has("nodes/lmu-east/lmu.toml", "gain_db = 33")
	d.has("nodes/unapplied/lmu-east/lmu.toml", "nats://[2001:db8::7]:4300")
	d.has("nodes/pde/network.toml", `"[::]:4300"`)
	d.expect(d.init(Choices{}), "", "unapplied")
	d.must(os.RemoveAll("nodes/unapplied"))
	d.expect(d.init(Choices{}), "")
}

func TestThePDEsOwnSettingsAsInputStayEdits(t *testing.T) {
	d := newDesk(t)
	d.edit("nodes/pde/network.toml", "cable_delay_ns = 141", "cable_delay_ns = 97.5")
	source, err := FromSettings("nodes/pde")
	d.must(err)
	_, err = Init("nodes", source, Choices{})
	d.must(err)
	d.expect(d.init(Choices{}), "")
	d.has("nodes/pde/network.toml", "cable_delay_ns = 97.5")
}

func TestASiteAddedToTheSettingsGetsAFolder(t *testing.T) {
	d := newDesk(t)
	d.edit("nodes/pde/network.toml", "", "[[lmu]]\nid = '../Höhe \"2\"'\nlat = 52.52\nlon = 13.27\nheight_m = 115\n")
	report, err := Init("nodes", nil, Choices{})
	d.must(err)
	d.expect(report, `../Höhe "2"`)
	d.has("nodes/lmu-_2e_2e_2fh_c3_b6he_20_222_22/lmu.toml", `id = "../Höhe \"2\""`)
	d.expect(d.init(Choices{}), "")
}

func TestCredentialsFollowTheAuthority(t *testing.T) {
	d := newDesk(t)
	d.must(os.Rename("nodes/authority", "safe"))
	if _, err := d.try(Choices{}); err == nil || !strings.Contains(err.Error(), "--authority") {
		t.Fatalf("without the authority: %v", err)
	}
	d.edit("sites.csv", "west,", "wester,")
	d.expect(d.init(Choices{Authority: "safe"}), "main wester", `"west" is no longer in the network`)

	old := d.read("nodes/lmu-north/lmu.pem")
	authority, err := enrol.Open("safe")
	d.must(err)
	_, westErr := authority.Revoke("lmu", "west", false)
	_, eastErr := authority.Revoke("lmu", "east", false)
	_, northErr := authority.Issue(enrol.Order{Role: "lmu", Names: []string{"north"}, Days: 9, Renew: true})
	d.must(cmp.Or(westErr, eastErr, northErr, authority.Close()))
	d.expect(d.init(Choices{}), "main market north east harbour station wester",
		`"north" also has older credentials`, `"east" are revoked`)
	if d.read("nodes/lmu-north/lmu.pem") == old || d.read("nodes/pde/revoked.crl") != d.read("safe/revoked.crl") {
		t.Error("the new credentials or the revocation list were not handed out")
	}

	other, err := enrol.Create("other")
	d.must(cmp.Or(err, other.Close()))
	if _, err := d.try(Choices{Authority: "other"}); err == nil || !strings.Contains(err.Error(), "not the authority") {
		t.Errorf("with another authority: %v", err)
	}
}

func TestBadInputChangesNothing(t *testing.T) {
	for cause, test := range map[string]struct {
		choices         Choices
		file, old, with string
	}{
		"that LMUs can dial":       {choices: Choices{PDE: "192.0.2.300"}},
		`"0.0.0.0" is not`:         {choices: Choices{PDE: "0.0.0.0"}},
		"--smlc":                   {choices: Choices{SMLCs: []string{"smlc.example"}}},
		"not one of debian":        {choices: Choices{Board: "rpi5"}},
		"start from a scene":       {choices: Choices{Board: "qemu"}},
		"not a file of public":     {choices: Choices{SSHKeys: "nodes/pde/pde.pem"}},
		"goes onto the boards":     {choices: Choices{Authority: "nodes/pde/keys"}},
		"line 3: this cell has no": {file: "cells.csv", old: "65,18", with: "65,"},
		"is not an ARFCN":          {file: "cells.csv", old: "62 64", with: "62-64"},
		"is listed twice":          {file: "sites.csv", old: "30AD2C2", with: "30AD2C1"},
		"make the column text":     {file: "sites.csv", old: "30AD2C2", with: "3.12E+48"},
		"edited to 97.5 here":      {file: "sites.csv", old: "141.0", with: "150"},
	} {
		t.Run(cause, func(t *testing.T) {
			d := newDesk(t)
			d.edit("nodes/pde/network.toml", "cable_delay_ns = 141", "cable_delay_ns = 97.5")
			d.edit("sites.csv", "", hill)
			if test.file != "" {
				d.edit(test.file, test.old, test.with)
			}
			before := d.files()
			if _, err := d.try(test.choices); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v", err)
			}
			if !maps.Equal(before, d.files()) {
				t.Error("the files differ")
			}
		})
	}
}

func TestAStrangersFolderIsLeftAlone(t *testing.T) {
	d := newDesk(t)
	d.must(os.Remove("nodes/init.json"))
	if _, err := d.try(Choices{}); err == nil || !strings.Contains(err.Error(), "init did not write") {
		t.Errorf("got %v", err)
	}
}

func TestFurtherRadiosNeedSerials(t *testing.T) {
	d := newDesk(t)
	d.edit("cells.csv", "", "7,24,east,3,10,\n")
	report := d.init(Choices{})
	d.expect(report, "main market north east harbour station west", "without their serials")
	if market := report.Nodes[1]; market.UplinkRadios != 2 || market.DownlinkRadios != 2 {
		t.Errorf("got %+v", market)
	}
}

func TestCover(t *testing.T) {
	const rate = 26 * unit.MHz / 12
	got := cover([]unit.Hertz{905.2e6, 890.2e6, 900.0e6, 905.4e6, 891.8e6, 908.2e6, 890.2e6}, rate)
	want := []tuning{{890.2e6, 891.8e6, rate}, {900.0e6, 905.2e6, 3 * rate}, {905.4e6, 908.2e6, 2 * rate}}
	if !slices.EqualFunc(got, want, func(a, b tuning) bool {
		return a.low == b.low && a.high == b.high && math.Abs(float64(a.rate-b.rate)) < 1e-3
	}) {
		t.Errorf("got %v, want %v", got, want)
	}
}
