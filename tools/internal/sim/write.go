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
	"strconv"
	"strings"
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

var sceneFile = regexp.MustCompile(
	`^(network\.toml|request\.hex|truth\.json|lmu\d\d([b-l]|-down)?\.sigmf-(meta|data))$`)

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
	if err := s.record(dir, s.antennas, s.channels(), s.uplink, middle+s.TuningOffset); err != nil {
		return Truth{}, err
	}
	if s.Downlink {
		carrier, err := s.Band.Downlink(s.bcch)
		if err == nil {
			err = s.record(dir, []antenna{s.downlinkAntenna()}, 1, s.downlink(carrier), carrier)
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

// channels is the number of antennas in one uplink recording.
func (s *Spec) channels() int {
	if s.MultiChannel {
		return s.Antennas
	}
	return 1
}

// downlinkAntenna is the serving site's first, with a radio of its own.
func (s *scene) downlinkAntenna() antenna {
	a := ofSite(s, s.antennas, s.serving)[0]
	a.name += "-down"
	a.radio = a.name
	return a
}

// record writes a recording for every so many antennas; the transmitters' feeds are in the same order.
func (s *scene) record(dir string, antennas []antenna, channels int, on []*transmitter, tuning unit.Hertz) (err error) {
	var radios []*radio
	var files []*dataFile
	defer func() {
		for _, f := range files {
			err = cmp.Or(err, f.close())
		}
	}()
	for i, a := range antennas {
		r, meta := s.newRadio(a, tuning, peak(on, i/s.perSite()))
		// The filter is in the uplink only. It follows the amplifier, so it shapes the noise too.
		if s.sites[a.site].id == s.filteredSite && a != s.downlinkAntenna() {
			r.filtered, r.pool = true, newNoisePool(s.channelFilter(tuning, poolSamples))
		}
		if i%channels == 0 {
			file, err := createRecording(filepath.Join(dir, a.name), meta, channels)
			if err != nil {
				return err
			}
			files = append(files, file)
		}
		r.out = files[i/channels].channel(i % channels)
		radios = append(radios, r)
	}
	return s.broadcast(on, tuning, radios)
}

func createRecording(base string, meta sigmfMeta, channels int) (*dataFile, error) {
	if channels > 1 {
		meta.Global.Channels = channels
	}
	if err := writeJSON(base+".sigmf-meta", meta); err != nil {
		return nil, err
	}
	return createDataFile(base+".sigmf-data", meta.Global.Datatype, channels)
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
		fmt.Fprintf(text, "cable_delay_ns = %.1f\n", site.cableNS)
		s.listAntennas(text, i)
	}
	return text.Bytes()
}

// listAntennas states a site's antenna delays and recordings.
func (s *scene) listAntennas(text *bytes.Buffer, site int) {
	var delays, recordings []string
	for k, a := range ofSite(s, s.antennas, site) {
		delays = append(delays, fmt.Sprintf("%.1f", a.delayNS))
		if k%s.channels() == 0 {
			recordings = append(recordings, strconv.Quote(a.name+".sigmf-meta"))
		}
	}
	if s.Downlink && site == s.serving {
		recordings = append(recordings, strconv.Quote(s.downlinkAntenna().name+".sigmf-meta"))
	}
	if len(delays) > 1 {
		fmt.Fprintf(text, "antenna_delay_ns = [%s]\n", strings.Join(delays, ", "))
	}
	fmt.Fprintf(text, "recordings = [%s]\n", strings.Join(recordings, ", "))
}

func writeJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", " ")
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.WriteFile(path, append(text, '\n'), 0o666)
}
