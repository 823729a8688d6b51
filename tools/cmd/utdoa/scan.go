package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/scan"
)

func init() {
	register[scanCommand]("scan", "List the GSM cells in a downlink recording.")
}

type scanCommand struct {
	File   string    `arg:"" help:"A SigMF, WAV, .sdriq or headerless recording."`
	Rate   scanHertz `placeholder:"HZ" help:"Samples a second, if the file does not say."`
	Format string    `help:"Type of the samples, if the file does not say: cf32, ci16, ci8 or cu8."`
	Centre scanHertz `placeholder:"HZ" aliases:"center" help:"The radio's tuning, if the file does not say. It names each cell's channel."`

	Channel int  `placeholder:"N" help:"Which channel of a multi-channel recording, from 0 (the default)."`
	SwapIQ  bool `name:"swap-iq" help:"The file has Q before I, or an inverted spectrum."`
}

// scanHertz is a frequency or rate as radio tools write it: 4e6, 500k, 941.2MHz or 2.048 MS/s.
type scanHertz unit.Hertz

func (f *scanHertz) UnmarshalText(text []byte) error {
	number, scale := strings.ToLower(strings.TrimSpace(string(text))), 1.0
	for _, name := range []string{"hz", "s/s", "sps"} {
		number = strings.TrimSuffix(number, name)
	}
	for prefix, size := range map[string]float64{"k": 1e3, "m": 1e6, "g": 1e9} {
		if digits, ok := strings.CutSuffix(number, prefix); ok {
			number, scale = digits, size
			break
		}
	}
	value, err := textfile.ParseNumber(strings.TrimSpace(number))
	if err != nil {
		return fmt.Errorf("%q is not a frequency such as 4e6, 500k or 941.2MHz", text)
	}
	*f = scanHertz(value * scale)
	return nil
}

func (scanCommand) Help() string {
	return `The whole recorded band is searched. A cell names itself within 60 ms. With --json, its synchronisation bursts are listed with their frame numbers and sample positions.

Examples:

  utdoa scan downlink.sigmf-meta
  utdoa scan capture.cfile --rate 4e6 --format cf32 --centre 941e6`
}

func (c *scanCommand) Run(s *session) error {
	options := replay.Options{Rate: unit.Hertz(c.Rate), Format: c.Format, Centre: unit.Hertz(c.Centre)}
	result, err := scan.File(s.ctx, c.File, scan.Options{Options: options, Channel: c.Channel, SwapIQ: c.SwapIQ})
	if errors.Is(err, scan.ErrNoCell) {
		return noResultError{err}
	}
	if err != nil {
		return err
	}
	printWarnings(s, result.Warnings)
	return s.print(result)
}
