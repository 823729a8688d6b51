package setup

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	// LMUSettings is the file in an LMU's folder.
	LMUSettings = "lmu.toml"
	profileFile = "board.toml"

	gainDB = 40 // assumed: the middle of a B200's range
)

// Quote returns a text as a TOML string.
func Quote(text string) string {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted) // JSON's escapes are TOML's too
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // strings cannot fail
	return strings.TrimSpace(quoted.String())
}

// ReplayRadio returns the [[radio]] that plays recordings in a loop.
func ReplayRadio(recordings []string, loop time.Duration) string {
	text := "\n[[radio]]\ndriver = \"replay\"\nloop = " + Quote(loop.String()) + "\n"
	for _, recording := range recordings {
		text += "\n[[radio.channel]]\nrecording = " + Quote(recording) + "\n"
	}
	return text
}

// writeLMU fills an LMU's folder, but for what every node has.
func (r *run) writeLMU(node *Node, s *site) error {
	text := bytes.NewBufferString(heading)
	fmt.Fprintf(text, "version = 1\nid = %s\nboard = %q\n", Quote(s.ID), profileFile)
	fmt.Fprintf(text, "\n[fabric]\nurls = [%q]\n", r.endpoint.url)
	fmt.Fprintf(text, "credentials = %q\nrevoked = %q\n", credentialsFile(node.Role), revokedFile)
	if r.profile.replays() {
		names, err := r.copyRecordings(node, s)
		if err != nil {
			return err
		}
		text.WriteString(ReplayRadio(names, r.Scene.Loop))
	} else {
		r.describeRadios(text, node, s)
	}
	if err := r.offer(node, profileFile, r.profile.text); err != nil {
		return err
	}
	return r.offer(node, LMUSettings, text.Bytes())
}

func (r *run) describeRadios(text *bytes.Buffer, node *Node, s *site) {
	megahertz := func(f unit.Hertz) string { return strconv.FormatFloat(float64(f/unit.MHz), 'f', -1, 64) }
	for i, radio := range s.radios {
		link := "uplink"
		if radio.downlink {
			link = "downlink"
			node.DownlinkRadios++
		} else {
			node.UplinkRadios++
		}
		if i > 0 && !radio.downlink && len(s.AntennaDelayNS) > 0 && radio.overlaps(s.radios[i-1].tuning) {
			r.warn("two radios of the site %q overlap, so their channels count as further antennas: "+
				"unless antenna_delay_ns has a delay for each, or none, it will refuse calls", s.ID)
		}
		fmt.Fprintf(text, "\n# For the %s from %s to %s MHz.\n[[radio]]\n",
			link, megahertz(radio.low), megahertz(radio.high))
		// With one radio any will do. Of several, each must be named, or two tables would open the same.
		if radio.serial == "" && len(s.radios) > 1 {
			radio.serial = fmt.Sprint(unknownSerial, i+1)
		}
		if radio.serial != "" {
			fmt.Fprintf(text, "serial = %s\n", Quote(radio.serial))
		}
		if radio.rate != r.profile.Radio.Rate {
			fmt.Fprintf(text, "rate_hz = %se6\n", megahertz(radio.rate))
		}
		for range radio.channels {
			fmt.Fprintf(text, "\n[[radio.channel]]\ncentre_hz = %se6\ngain_db = %d\n",
				megahertz(radio.centre()), gainDB)
		}
	}
	describeCarriers(text, s)
	if len(s.UplinkSerials) > node.UplinkRadios || len(s.DownlinkSerials) > node.DownlinkRadios {
		r.warn("the site %q lists more serials than it needs: %d for the uplink, and %d for the downlink",
			s.ID, node.UplinkRadios, node.DownlinkRadios)
	}
}

// describeCarriers lists what the radios are for, to which utdoad check then holds any edit of them.
func describeCarriers(text *bytes.Buffer, s *site) {
	for _, band := range slices.Sorted(maps.Keys(s.arfcns)) {
		numbers := strings.ReplaceAll(fmt.Sprintf("%d", slices.Sorted(slices.Values(s.arfcns[band]))), " ", ", ")
		fmt.Fprintf(text, "\n[[uplink]]\nband = %q\narfcns = %s\n", band, numbers)
	}
	// The LMU follows any further cell once a PDE has asked for it.
	for _, cell := range s.followed[:min(len(s.followed), maxFollowed)] {
		fmt.Fprintf(text, "\n[[cell]]\nband = %q\nbcch_arfcn = %d\n", cell.BandName, cell.BCCH)
	}
}

// unknownSerial begins what stands for a serial that no list gave. No device has it.
const unknownSerial = "UNKNOWN-"

// warnOfSerials names the LMUs whose settings, as they now are, still lack a serial.
func (r *run) warnOfSerials() {
	var lacking []string
	for _, node := range r.Nodes {
		text, _ := os.ReadFile(filepath.Join(node.Folder, LMUSettings)) // the PDE has none
		if bytes.Contains(text, []byte(unknownSerial)) {
			lacking = append(lacking, node.Name)
		}
	}
	if len(lacking) > 0 {
		r.warn("a site with several radios cannot open them without their serials, which %s lack: add the columns "+
			"uplink_serial and downlink_serial to the list of sites. utdoad selftest --radios shows them", Some(lacking))
	}
}

// copyRecordings is for a board without a radio. It returns the names of the copies.
func (r *run) copyRecordings(node *Node, s *site) (names []string, err error) {
	for _, meta := range r.Scene.RecordingsOf(s.LMU) {
		files := []string{meta}
		if base, paired := strings.CutSuffix(meta, ".sigmf-meta"); paired {
			files = append(files, base+".sigmf-data")
		}
		for _, file := range files {
			content, err := os.ReadFile(file)
			if err == nil {
				err = r.put(node, filepath.Base(file), content)
			}
			if err != nil {
				return nil, err
			}
		}
		names = append(names, filepath.Base(meta))
	}
	return names, nil
}
