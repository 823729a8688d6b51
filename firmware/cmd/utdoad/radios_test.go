package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/hal/soapy/soapytest"
)

const (
	uplinkChannel   = "[[radio.channel]]\ncentre_hz = 902.4e6\n"
	downlinkChannel = "[[radio.channel]]\ncentre_hz = 947.4e6\n"
	followedCell    = "[[cell]]\nband = 'gsm900'\nbcch_arfcn = 62\n"
)

func onBoard(t *testing.T, board string) string {
	profile, err := filepath.Abs("../../../boards/" + board + "/board.toml")
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("id = 'north'\nboard = '%s'\n", profile)
}

func TestCheckKnowsAB210(t *testing.T) {
	const (
		radio, first, second = "[[radio]]\n", "[[radio]]\nserial = 'A'\n", "[[radio]]\nserial = 'B'\n"
		pair                 = uplinkChannel + uplinkChannel
		site                 = first + pair + second + downlinkChannel + followedCell
		hops                 = "[[uplink]]\nband = 'gsm900'\narfcns = "
	)
	for _, c := range []struct {
		settings string
		status   int
		want     string
	}{
		{radio + "device = 'driver=uhd,master_clock_rate=52e6'\n" + pair, 2, "line 3: this [[radio]] has a master_clock_rate of 52 MHz"},
		{radio + "device = 'driver=uhd,master_clock_rate=26'\n" + pair, 2, "write it in hertz"},
		{radio + "device = 'driver=uhd,master_clock_rate=26 MHz'\n" + pair, 2, "not a number"},
		{radio + "rate_hz = 4e6\n" + pair, 2, "the nearest is 3714286"},
		{radio + uplinkChannel + downlinkChannel, 2, "share one tuner"},
		{radio + pair + radio + downlinkChannel, 2, "line 8: this [[radio]] can open the same device as the one on line 3"},
		{first + pair + radio + downlinkChannel, 2, "same device"},
		{first + pair + first + downlinkChannel, 2, "same device"},
		{first + "device = 'driver=uhd,serial=B'\n" + pair, 2, "another in its device"},
		{site + hops + "[60, 62, 70]\n", 2, "no channel receives ARFCN 70 (904 MHz)"},
		{site + hops + "[]\n", 2, "has no arfcns"},

		{radio + pair, 0, "# warning: it has no channel for a downlink"},
		{radio + downlinkChannel + followedCell, 0, "# warning: it follows a cell, but no channel receives that cell's uplink"},
		{"reach = '1s'\n" + radio + "hold = true\n" + pair, 0, "# warning: with hold"},
		{strings.ReplaceAll(site, "902.4e6", "902.5e6") + hops + "[58]\n", 0, "# warning: the slope of the radio's filters weakens ARFCN 58"},

		{site + hops + "[58, 62, 66]\n", 0, ""},
		{first + "device = 'driver=uhd,master_clock_rate=52e6'\n" + uplinkChannel + second + downlinkChannel, 0, ""},
	} {
		for _, board := range []string{"debian", "rpi4"} {
			dir := t.TempDir()
			status, output := utdoad(t, dir, "check", onBoard(t, board)+c.settings)
			if status != c.status || !strings.Contains(output, c.want) || c.want == "" && strings.Contains(output, "warning") {
				t.Errorf("%q: status %d, and no %q in %s", c.settings, status, c.want, output)
			}
			if status != 0 {
				continue
			}
			if _, again := utdoad(t, dir, "check", output); again != output {
				t.Errorf("%s\nreads as\n%s", output, again)
			}
			var object struct{ Warnings []string }
			_, output = utdoad(t, dir, "check", output, "--json")
			if err := json.Unmarshal([]byte(output), &object); err != nil || (len(object.Warnings) > 0) != (c.want != "") {
				t.Errorf("%v in %s", err, output)
			}
		}
	}
}

func TestTheManualsSitePassesCheck(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/radios.md")
	if err != nil {
		t.Fatal(err)
	}
	_, site, _ := strings.Cut(string(manual), "```toml\n")
	site, _, _ = strings.Cut(site, "```")
	status, output := utdoad(t, t.TempDir(), "check", onBoard(t, "rpi4")+site)
	if status != 0 || strings.Contains(output, "warning") || strings.Count(output, "[[radio.channel]]") != 3 {
		t.Errorf("status %d: %s", status, output)
	}
}

func TestSelfTestListsTheRadios(t *testing.T) {
	soapytest.Build(t)
	t.Setenv("UTDOA_TEST_RADIOS", "30AD2C5 31F0B77")
	const radio = "[[radio]]\ndevice = 'driver=utdoa_test,type=b200'\nrate_hz = 500e3\n"
	lists := func(output string) bool {
		return strings.Contains(output, `B210, serial = "30AD2C5"`) && strings.Contains(output, `B210, serial = "31F0B77"`)
	}
	if status, output := utdoad(t, t.TempDir(), "selftest", "", "--radios", "--device=driver=utdoa_test"); status != 0 || !lists(output) {
		t.Errorf("status %d: %s", status, output)
	}
	if status, output := utdoad(t, t.TempDir(), "selftest", "", "--radios", "--device=driver=utdoa_test,absent=1"); status != 1 {
		t.Errorf("without a radio, status %d: %s", status, output)
	}
	status, output := utdoad(t, t.TempDir(), "selftest", "id = 'north'\n"+radio+uplinkChannel+radio+downlinkChannel)
	if status != 2 || !strings.Contains(output, "same device") || !lists(output) {
		t.Errorf("with two tables for one device, status %d: %s", status, output)
	}
}
