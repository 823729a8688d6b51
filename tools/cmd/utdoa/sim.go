package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

func init() { register[simCommand]("sim", "Simulate a network and a call, and write them as a scene.") }

type simCommand struct {
	Dir  string `arg:"" help:"A new or empty folder, or one with a simulated scene to replace."`
	Seed uint64 `default:"1" help:"Picks the place, the channel, the paths and the noise."`
	simFlags
}

// simFlags choose a kind of scene and change it. A flag that is not given leaves the kind's value.
type simFlags struct {
	Kind     string         `default:"open" help:"The preset that the other flags change."`
	Duration *time.Duration `help:"Length of the traffic, such as 2s."`
	Fast     *bool          `negatable:"" help:"Save time: repeat the other timeslots every 120 ms, and take noise from a pool."`

	Sites     *int        `group:"Sites" placeholder:"N" help:"Number of sites."`
	Spacing   *float64    `group:"Sites" placeholder:"M" help:"Distance between sites."`
	Layout    *sim.Layout `group:"Sites" help:"lattice, line, duplicate or outside."`
	BadClock  *float64    `group:"Sites" placeholder:"NS" help:"Put one site's clock this far off."`
	BadSurvey *float64    `group:"Sites" placeholder:"M" help:"Put one site this far from its stated position."`

	ClockError *float64    `group:"Sites" placeholder:"NS" help:"Rms error of every clock, which the settings then state."`
	ClockSigma *float64    `group:"Sites" placeholder:"NS" help:"State this as clock_sigma_ns instead; 0 states nothing."`
	SiteFilter *unit.Hertz `group:"Sites" placeholder:"HZ" help:"Give one site a channel filter this wide either side."`

	Antennas     *int  `group:"Antennas" placeholder:"N" help:"Diversity antennas in each sector."`
	Sectors      *int  `group:"Antennas" placeholder:"N" help:"Sectors of 65 degrees, usually 3; 1 is omnidirectional."`
	DeadAntenna  *bool `group:"Antennas" help:"Leave one antenna of the serving site only its noise."`
	MultiChannel *bool `group:"Antennas" help:"Write a sector's antennas as the channels of one recording."`

	CarrierSpan  *unit.Hertz `group:"Cell" placeholder:"HZ" help:"From the lowest carrier to the highest."`
	CoherentHops *bool       `group:"Cell" negatable:"" help:"Keep carrier phase physical across hops."`

	Band           string   `group:"Cell" help:"gsm850, gsm900, dcs1800, pcs1900, gsm450 or gsm480."`
	Carriers       *int     `group:"Cell" placeholder:"N" help:"Number of traffic carriers."`
	Hopping        *bool    `group:"Cell" negatable:"" help:"Hop over the carriers."`
	Downlink       *bool    `group:"Cell" negatable:"" help:"Record the BCCH in place of stating the frame time."`
	Drift          *float64 `group:"Cell" placeholder:"PPM" help:"How slow the cell's clock runs."`
	UnevenSlots    *bool    `group:"Cell" help:"Use slots of 157, 156, 156, 156 symbols."`
	FrameTimeError *int     `group:"Cell" placeholder:"SLOTS" help:"State the frame time this late."`
	BestServer     *bool    `group:"Cell" negatable:"" help:"Serve from the site that hears the caller best, not the nearest."`

	Repeater       *sim.RepeaterUse `group:"Repeater" help:"Where the caller is: behind, beside or none."`
	RepeaterListed *bool            `group:"Repeater" negatable:"" help:"List it in the settings."`
	RepeaterDelay  *float64         `group:"Repeater" placeholder:"NS" help:"What it adds each way (3000 to 8000)."`

	Channel    string       `group:"Caller" placeholder:"TYPE" help:"TCH/F, TCH/H, SDCCH/4 or SDCCH/8."`
	Subchannel *int         `group:"Caller" placeholder:"N" help:"Subchannel; the seed picks one otherwise."`
	Timeslot   *int         `group:"Caller" placeholder:"N" help:"Timeslot; the seed picks one otherwise."`
	HSN        *int         `group:"Caller" placeholder:"N" help:"Hopping sequence number; the seed picks one otherwise. 0 is cyclic."`
	Talk       *sim.Talk    `group:"Caller" help:"continuous, dtx, amr, spurts or silent."`
	Level      *float64     `group:"Caller" placeholder:"DB" help:"Es/N0 at the best site."`
	Profile    *sim.Profile `group:"Caller" help:"Multipath: los, exponential, tu, ra, ht or street."`
	Speed      *float64     `group:"Caller" placeholder:"KMH" help:"Speed, for Doppler shift and fading."`
	Step       *float64     `group:"Caller" placeholder:"SYMBOLS" help:"Step its timing in mid-call."`
	Moving     *bool        `group:"Caller" negatable:"" help:"Move the caller at its speed; in a street it always moves."`

	Filter      *sim.Filter `group:"Handset" help:"A filter that all sites share: recorder, transmit or none."`
	PhaseError  *float64    `group:"Handset" placeholder:"DEG" help:"Rms phase error."`
	Droop       *float64    `group:"Handset" placeholder:"DB" help:"Fall in power across a burst."`
	TimingSteps *bool       `group:"Handset" negatable:"" help:"Correct its timing by quarter symbols, and change its timing advance."`
	PowerSteps  *bool       `group:"Handset" negatable:"" help:"Change its power in steps of 2 dB."`

	CoChannel *float64 `group:"Other callers" placeholder:"DB" help:"Add a co-channel caller with this Es/N0 at its best site."`
	SameTSC   *bool    `group:"Other callers" help:"Give that caller the same training sequence."`
	Aligned   *bool    `group:"Other callers" help:"Give that caller, or the interferer, the same timing."`
	Adjacent  *float64 `group:"Other callers" placeholder:"DB" help:"Add callers 200 kHz either side, with this Es/N0 at the cell."`
	FullLoad  *bool    `group:"Other callers" help:"Put a caller on every timeslot of every carrier."`

	Interferer       *bool    `group:"Interferer" negatable:"" help:"Add a co-channel caller with the same training sequence, two cells away."`
	InterfererLevel  *float64 `group:"Interferer" placeholder:"DB" help:"Add it with this Es/N0 at the serving cell."`
	InterfererFrames *int     `group:"Interferer" placeholder:"N" help:"Its cell's frame number is this far ahead; the seed picks otherwise."`

	Rate   *unit.Hertz    `group:"Radios" placeholder:"HZ" help:"Sample rate, from 400e3."`
	Format *string        `group:"Radios" help:"cf32_le, cf32_be, ci16_le, ci16_be, ci8 or cu8."`
	Gaps   *int           `group:"Radios" placeholder:"N" help:"Number of gaps in each recording."`
	Gap    *time.Duration `group:"Radios" placeholder:"DURATION" help:"Length of each gap (10ms)."`
}

func (*simCommand) Help() string {
	return "Kinds: " + strings.Join(sim.Kinds(), ", ") + `.

Examples:

	utdoa sim scene --kind urban --seed 7
	utdoa sim scene --kind street-drive --talk dtx --interferer-level 12 --filter recorder
	utdoa sim scene --kind weak --channel SDCCH/8 --duration 2s --rate 1e6 --format cu8`
}

func (c *simCommand) Run(s *session) error {
	spec, err := c.spec()
	if err != nil {
		return err
	}
	result, done := simResult{Dir: c.Dir}, make(chan error, 1)
	go func() {
		var err error
		result.Truth, err = sim.Write(c.Dir, spec, c.Seed)
		done <- err
	}()
	select {
	case <-s.ctx.Done():
		return noResultError{fmt.Errorf("interrupted: the scene in %s is incomplete", c.Dir)}
	case err := <-done:
		if err != nil {
			return err
		}
		return s.print(result)
	}
}

func (f *simFlags) spec() (sim.Spec, error) {
	spec, err := sim.Kind(f.Kind)
	if err != nil {
		return spec, err
	}
	override(&spec.Duration, f.Duration)
	override(&spec.Sites, f.Sites)
	override(&spec.SpacingM, f.Spacing)
	override(&spec.Layout, f.Layout)
	override(&spec.Carriers, f.Carriers)
	override(&spec.Hopping, f.Hopping)
	override(&spec.Downlink, f.Downlink)
	override(&spec.DriftPPM, f.Drift)
	override(&spec.UnevenSlots, f.UnevenSlots)
	override(&spec.FrameTimeSlots, f.FrameTimeError)
	override(&spec.Subchannel, f.Subchannel)
	override(&spec.Timeslot, f.Timeslot)
	override(&spec.HSN, f.HSN)
	override(&spec.Talk, f.Talk)
	override(&spec.BestDB, f.Level)
	override(&spec.Profile, f.Profile)
	override(&spec.SpeedKMH, f.Speed)
	override(&spec.StepSymbols, f.Step)
	override(&spec.CoChannelSameTSC, f.SameTSC)
	override(&spec.CoChannelAligned, f.Aligned)
	override(&spec.FullLoad, f.FullLoad)
	override(&spec.SampleRate, f.Rate)
	override(&spec.Format, f.Format)
	override(&spec.Gaps, f.Gaps)
	override(&spec.GapDuration, f.Gap)
	f.overrideFieldConditions(&spec)
	f.overrideAntennasAndHops(&spec)
	for field, flag := range map[*sim.Range]*float64{
		&spec.BadClockNS: f.BadClock, &spec.BadSurveyM: f.BadSurvey, &spec.CoChannelDB: f.CoChannel, &spec.AdjacentDB: f.Adjacent,
		&spec.InterfererDB: f.InterfererLevel, &spec.RepeaterDelayNS: f.RepeaterDelay,
	} {
		if flag != nil {
			*field = sim.Exactly(*flag)
		}
	}
	if f.Channel != "" {
		types := []gsm.ChannelType{gsm.TCHF, gsm.TCHH, gsm.SDCCH4, gsm.SDCCH8}
		i := slices.IndexFunc(types, func(t gsm.ChannelType) bool { return strings.EqualFold(f.Channel, t.String()) })
		if i < 0 {
			return spec, fmt.Errorf("unknown channel type %q: use one of %v", f.Channel, types)
		}
		spec.Channel = types[i]
	}
	if f.Band != "" {
		spec.Band, err = gsm.ParseBand(f.Band)
	}
	return spec, err
}

func (f *simFlags) overrideFieldConditions(spec *sim.Spec) {
	override(&spec.Fast, f.Fast)
	override(&spec.ClockErrorNS, f.ClockError)
	override(&spec.ClockSigmaNS, cmp.Or(f.ClockSigma, f.ClockError))
	override(&spec.SiteFilter, f.SiteFilter)
	override(&spec.BestServer, f.BestServer)
	override(&spec.Repeater, f.Repeater)
	if spec.Repeater == sim.NoRepeater {
		spec.RepeaterListed = false
	}
	override(&spec.RepeaterListed, f.RepeaterListed)
	override(&spec.Moving, f.Moving)
	override(&spec.SharedFilter, f.Filter)
	override(&spec.PhaseErrorDeg, f.PhaseError)
	override(&spec.DroopDB, f.Droop)
	override(&spec.TimingSteps, f.TimingSteps)
	override(&spec.PowerSteps, f.PowerSteps)
	override(&spec.InterfererFrames, f.InterfererFrames)
	switch {
	case f.Interferer != nil && !*f.Interferer:
		spec.InterfererShare = 0
	case f.Interferer != nil || f.InterfererLevel != nil:
		spec.InterfererShare = 1
	}
}

func (f *simFlags) overrideAntennasAndHops(spec *sim.Spec) {
	override(&spec.Antennas, f.Antennas)
	override(&spec.Sectors, f.Sectors)
	override(&spec.DeadAntenna, f.DeadAntenna)
	override(&spec.MultiChannel, f.MultiChannel)
	override(&spec.CarrierSpan, f.CarrierSpan)
	override(&spec.CoherentHops, f.CoherentHops)
}

func override[T any](field, flag *T) {
	if flag != nil {
		*field = *flag
	}
}

type simResult struct {
	Dir string `json:"dir"`
	sim.Truth
}

func (r simResult) String() string {
	if !r.Fix {
		return fmt.Sprintf("Wrote %s. Nobody is on the requested channel.\n", r.Dir)
	}
	text := fmt.Sprintf("Wrote %s. The caller is at %.6f, %.6f and sends %d bursts.\n", r.Dir, r.Lat, r.Lon, r.Bursts)
	if r.End != nil {
		text += fmt.Sprintf("It moves to %.6f, %.6f.\n", r.End.Lat, r.End.Lon)
	}
	for _, id := range slices.Sorted(maps.Keys(r.EsN0DB)) {
		text += fmt.Sprintf("  %s  Es/N0 %5.1f dB", id, r.EsN0DB[id])
		if id == r.BadClock {
			text += "  wrong clock"
		}
		if id == r.BadSurvey {
			text += "  wrong position"
		}
		if id == r.FilteredSite {
			text += "  channel filter"
		}
		if dead := r.DeadAntenna; dead != nil && id == dead.LMU {
			text += fmt.Sprintf("  antenna %d is dead", dead.Index)
		}
		text += "\n"
	}
	if r.BoundM == 0 {
		return text + "These sites cannot fix a position.\n"
	}
	return text + fmt.Sprintf("Cramer-Rao bound without echoes: %.1f m rms.\n", r.BoundM)
}
