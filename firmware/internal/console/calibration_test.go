package console

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/calibration"
)

// calibratingStatus is a PDE with one offset applied, and one that is learnt anew after a step.
func calibratingStatus() Status {
	status := soundStatus()
	status.Calibration = &calibration.Status{Skipped: 2, Sites: map[string]calibration.Site{
		"north": {Offset: calibration.Offset{ID: "north", OffsetNS: -64, SigmaNS: 4, Calls: 212}, Applied: true},
		"late": {
			Offset: calibration.Offset{ID: "late", OffsetNS: 88, SigmaNS: 32, Calls: 1, Undetermined: "too few calls"},
			Step:   &calibration.Step{Time: time.Date(2026, 3, 1, 4, 5, 6, 0, time.UTC), NS: 91.4},
		},
	}}
	return status
}

// diversityCall has a calibrated site with three antennas, of which one is dead.
func diversityCall() Call {
	call := sampleCall(greenwich)
	call.Result.Sites[0].AntennasDB, call.Result.Sites[0].OffsetNS = []float64{18.24, 15, -30}, -64
	return call
}

func (v *visitor) holds(path string, wanted ...string) {
	v.t.Helper()
	text := v.expect(http.StatusOK, path)
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			v.t.Errorf("/%s has no %s: %.2000s", path, want, text)
		}
	}
}

func TestCalibrationIsShown(t *testing.T) {
	v, status := visit(t, Options{}), calibratingStatus()
	v.hold(status)
	v.holds("api/lmu?id=north", `"sound":true,"calibration":{"offset_ns":-64,"sigma_ns":4,"calls":212,"applied":true}`)
	v.holds("api/lmu?id=late", `"sound":false`, `"undetermined":"too few calls"`)
	v.holds("api/lmu?id=south", `{"calls":0,"applied":false,"undetermined":"no calls yet"}`)
	v.holds("api/state", `"alarm_count":1`, `"subject":"late","detail":"its delay has stepped by +91 ns`,
		"2026-03-01 04:05:06 UTC")
	v.holds("metrics", `utdoa_lmu_offset_seconds{lmu="north"} -6.4e-08`,
		`utdoa_lmu_offset_sigma_seconds{lmu="late"} 3.2e-08`,
		`utdoa_lmu_offset_applied{lmu="north"} 1`, `utdoa_lmu_offset_determined{lmu="late"} 0`,
		`utdoa_lmu_offset_stepped{lmu="late"} 1`, "utdoa_calibration_skipped_calls_total 2",
		"utdoa_calibration_file_failing 0")

	status = calibratingStatus()
	status.Calibration.Unread, status.Calibration.SaveErr = errors.New("its checksum is wrong"), errors.New("no space")
	v.hold(status)
	v.holds("api/state", `"health":"ok"`, `"alarm_count":3`, "its checksum is wrong", "no space")
	v.holds("metrics", "utdoa_calibration_file_failing 1")
}

func TestEachAntennaIsShown(t *testing.T) {
	page, err := Report(diversityCall())
	must(t, err)
	shapes, err := GeoJSON(diversityCall())
	must(t, err)
	for _, text := range []string{string(page), string(shapes)} {
		text = strings.Join(strings.Fields(text), "")
		if !strings.Contains(text, `"offset_ns":-64,"antennas_db":[18.2,15,-30]`) {
			t.Errorf("no antennas in %.300s", text)
		}
	}
	if plain, _ := GeoJSON(sampleCall(greenwich)); strings.Contains(string(plain), "antennas_db") {
		t.Errorf("one antenna is listed: %s", plain)
	}
}
