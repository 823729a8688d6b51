package sim

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	settingsFile = "network.toml"
	requestFile  = "request.hex"
	truthFile    = "truth.json"

	// mark opens the settings, and tells a simulated scene from a recorded one.
	mark = "# Simulated by utdoa sim, which may replace this folder's files.\n"
)

var sceneFile = regexp.MustCompile(`^(network\.toml|request\.hex|truth\.json|lmu\d\d(-down)?\.sigmf-(meta|data))$`)

// Write writes the scene that seed picks from spec into dir, which must be new,
// empty, or hold only a scene that Write made. Its memory hardly grows with the
// duration, and calls for different folders may run at once.
func Write(dir string, spec Spec, seed uint64) (Truth, error) {
	s, err := newScene(spec, seed)
	if err != nil {
		return Truth{}, err
	}
	if err := makeRoom(dir); err != nil {
		return Truth{}, err
	}
	if err := cmp.Or(
		os.WriteFile(filepath.Join(dir, settingsFile), s.settings(), 0o666),
		os.WriteFile(filepath.Join(dir, requestFile), []byte(s.target.request+"\n"), 0o666),
	); err != nil {
		return Truth{}, err
	}
	middle := (slices.Min(s.carriers) + slices.Max(s.carriers)) / 2
	if err := s.record(dir, "", s.sites, s.uplink, middle+s.TuningOffset); err != nil {
		return Truth{}, err
	}
	if s.Downlink {
		carrier, err := s.Band.Downlink(s.bcch)
		if err == nil {
			err = s.record(dir, "-down", s.sites[s.serving:][:1], s.downlink(carrier), carrier)
		}
		if err != nil {
			return Truth{}, err
		}
	}
	truth := s.truth()
	return truth, writeJSON(filepath.Join(dir, truthFile), truth) // last, so that it vouches for the rest
}

// makeRoom leaves dir existing and empty.
func makeRoom(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	settings, _ := os.ReadFile(filepath.Join(dir, settingsFile)) // if it is unreadable, it has no mark
	for _, entry := range entries {
		if !bytes.HasPrefix(settings, []byte(mark)) || !sceneFile.MatchString(entry.Name()) {
			return fmt.Errorf("%s holds %s, which the simulator did not write: name a new or empty folder", dir, entry.Name())
		}
	}
	for _, entry := range entries {
		if err := os.Remove(filepath.Join(dir, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

// record writes one recording for each site; the transmitters' links are in the same order.
func (s *scene) record(dir, suffix string, sites []site, transmitters []*transmitter, tuning unit.Hertz) (err error) {
	var radios []*radio
	defer func() {
		for _, r := range radios {
			err = cmp.Or(err, r.close())
		}
	}()
	for i := range sites {
		name := sites[i].id + suffix
		r, meta := s.newRadio(name, &sites[i], tuning, peak(transmitters, i))
		if name == s.filteredSite { // its uplink only; the filter follows the amplifier, so it shapes the noise too
			r.filtered, r.pool = true, newNoisePool(s.channelFilter(tuning, poolSamples))
		}
		if err := writeJSON(filepath.Join(dir, name+".sigmf-meta"), meta); err != nil {
			return err
		}
		if err := r.create(filepath.Join(dir, name+".sigmf-data")); err != nil {
			return err
		}
		radios = append(radios, r)
	}
	return s.broadcast(transmitters, tuning, radios)
}

// peak is the amplitude at a site when the busiest timeslot's signals add in phase.
func peak(transmitters []*transmitter, site int) float64 {
	var slots [8]float64
	for _, t := range transmitters {
		slots[t.channel.Timeslot] += t.links[site].peak() * t.headroom()
	}
	return slices.Max(slots[:])
}

func (s *scene) settings() []byte {
	text := bytes.NewBufferString(mark)
	position := func(p geo.Point) {
		fmt.Fprintf(text, "lat = %.8f\nlon = %.8f\nheight_m = %.1f\n", p.Lat, p.Lon, p.Height)
	}
	fmt.Fprintf(text, "\n[[cell]]\nlac = %d\nci = %d\n", s.lac, s.ci)
	position(s.sites[s.serving].place)
	fmt.Fprintf(text, "ground_m = %.1f\nband = %q\nbcch_arfcn = %d\nbsic = %d\n", s.origin.Height, s.Band, s.bcch, s.bsic)
	if !s.Downlink {
		late := time.Duration(math.Round(float64(s.FrameTimeSlots) * gsm.SlotNS))
		fmt.Fprintf(text, "frame_number = %d\nframe_time = %s\n", s.timing.Frame, s.timing.At.Add(late))
	}
	if s.repeater != nil && s.RepeaterListed {
		fmt.Fprintf(text, "\n[[repeater]]\nlac = %d\nci = %d\n", s.lac, s.ci)
		position(s.repeater.place)
		fmt.Fprintf(text, "delay_ns = %.0f\nreach_m = %d\n", s.repeater.delayNS, repeaterReachM)
	}
	for i, site := range s.sites {
		fmt.Fprintf(text, "\n[[lmu]]\nid = %q\n", site.id)
		position(site.surveyed)
		if s.ClockSigmaNS > 0 {
			fmt.Fprintf(text, "clock_sigma_ns = %g\n", s.ClockSigmaNS)
		}
		fmt.Fprintf(text, "cable_delay_ns = %.1f\nrecordings = [\"%s.sigmf-meta\"", site.cableNS, site.id)
		if s.Downlink && i == s.serving {
			fmt.Fprintf(text, ", \"%s-down.sigmf-meta\"", site.id)
		}
		text.WriteString("]\n")
	}
	return text.Bytes()
}

func writeJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", " ")
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.WriteFile(path, append(text, '\n'), 0o666)
}
