package console

import (
	"fmt"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/calibration"
)

// calibrationView is a site's offset. Its twin is in web/types.d.ts.
type calibrationView struct {
	OffsetNS     *figure `json:"offset_ns,omitempty"`
	SigmaNS      *figure `json:"sigma_ns,omitempty"`
	Calls        int     `json:"calls"`
	Applied      bool    `json:"applied"`
	Undetermined string  `json:"undetermined,omitempty"`
}

func newCalibrationView(site calibration.Site, heard bool) *calibrationView {
	if !heard {
		return &calibrationView{Undetermined: "no calls yet"}
	}
	return &calibrationView{
		OffsetNS: new(rounded(site.OffsetNS, 1)), SigmaNS: new(rounded(site.SigmaNS, 1)),
		Calls: site.Calls, Applied: site.Applied, Undetermined: site.Undetermined,
	}
}

func (s *Status) calibrationAlarms() (alarms []Alarm) {
	if s.Calibration == nil {
		return nil
	}
	if err := s.Calibration.Unread; err != nil {
		alarms = append(alarms, Alarm{
			Subject: "Calibration", Detail: "it has started anew, since its file could not be used: " + err.Error(),
			Remedy: "Check the disk. Restore the file and restart, or let the calls determine the offsets again.",
		})
	}
	if err := s.Calibration.SaveErr; err != nil {
		alarms = append(alarms, Alarm{
			Subject: "Calibration", Detail: "it cannot be saved: " + err.Error(),
			Remedy: "Check the disk, and calibration_file under [pde]. A restart would lose what has been learnt.",
		})
	}
	for i := range s.LMUs {
		if site := s.Calibration.Sites[s.LMUs[i].ID]; site.Step != nil {
			alarms = append(alarms, stepAlarm(site))
		}
	}
	return alarms
}

func stepAlarm(site calibration.Site) Alarm {
	when := site.Step.Time.UTC().Format(time.DateTime) + " UTC"
	alarm := Alarm{
		Subject: site.ID, Detail: fmt.Sprintf("its delay has stepped by %+.0f ns, as found at %s", site.Step.NS, when),
		Remedy: "Check whether its radio or GPSDO has restarted, or a cable has changed. Its offset is learnt anew.",
	}
	if site.Step.NS == 0 {
		alarm.Detail = "its delay or its neighbours' has changed, as found at " + when + ": their calls fit no place"
	}
	if !site.Applied {
		alarm.Remedy += " Fixes do not allow for it until it is applied."
	}
	return alarm
}

func (s scrape) calibration(status *calibration.Status) {
	s.put("calibration_file_failing", "Whether the calibration's file could not be read, or cannot be saved.",
		oneIf(status.Unread != nil || status.SaveErr != nil))
	s.put("calibration_skipped_calls_total", "Fixes that came too fast to be learnt from.", float64(status.Skipped))
	for id, site := range status.Sites {
		put := func(name, help string, value float64) { s.put(name, help, value, "lmu", id) }
		put("lmu_offset_seconds", "The site's unstated delay, against its neighbours'.", site.OffsetNS*1e-9)
		put("lmu_offset_sigma_seconds", "Standard deviation of that offset.", site.SigmaNS*1e-9)
		put("lmu_offset_determined", "Whether the calls determine the offset.", oneIf(site.Undetermined == ""))
		put("lmu_offset_applied", "Whether the offset is added to the cable delay.", oneIf(site.Applied))
		put("lmu_offset_stepped", "Whether the site's delay has stepped in the last day.", oneIf(site.Step != nil))
	}
}
