// Package sim writes scenes: folders of recordings that stand in for a network.
//
// A scene is transmitters, the paths from each to each site, and receivers. The
// package shares no signal processing with the code that it is there to test.
package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Any leaves a choice to the seed.
const Any = -1

// Range is a quantity that the seed draws. The zero Range turns its effect off.
type Range struct {
	low, high float64
	on        bool
}

// Between returns a quantity that is drawn evenly from low to high.
func Between(low, high float64) Range { return Range{low, high, true} }

// Exactly returns a quantity that the seed does not change.
func Exactly(value float64) Range { return Between(value, value) }

// Layout arranges the sites and the caller.
type Layout string

// The layouts.
const (
	Lattice   Layout = "lattice"   // the points of a jittered hexagonal lattice that are nearest the caller
	Line      Layout = "line"      // one straight line, with the caller beside it
	Duplicate Layout = "duplicate" // a lattice in which two sites share a mast
	Outside   Layout = "outside"   // a lattice with the caller beyond its edge
)

// Profile is a model of the multipath.
type Profile string

// The profiles.
const (
	LineOfSight  Profile = "los"
	Exponential  Profile = "exponential" // twelve Rayleigh paths over four decay times
	TypicalUrban Profile = "tu"          // this and the next two: TS 45.005 annex C
	RuralArea    Profile = "ra"
	HillyTerrain Profile = "ht"
	Street       Profile = "street" // rays off the walls and scatterers around the caller; most sites are NLOS
)

// Talk is how much the caller sends.
type Talk string

// The ways to talk.
const (
	Continuous Talk = "continuous"
	DTX        Talk = "dtx"    // SACCH and the fixed silence descriptors of TS 45.008 8.3
	DTXAMR     Talk = "amr"    // SACCH and four bursts every 160 ms
	Spurts     Talk = "spurts" // talk spurts, with DTX in the pauses
	Silent     Talk = "silent" // nobody is on the channel
)

// Spec describes a family of scenes, of which a seed picks one. Start from Kind.
// Levels are mean Es/N0 in dB.
type Spec struct {
	Duration time.Duration // of the traffic; the recordings are two frames longer
	// Fast repeats the other timeslots every 120 ms, takes noise from a pool, interpolates the
	// paths' frequency response and leaves out inaudible links. The same seed gives other samples.
	Fast bool

	Network *Network // an operator's cell and sites, in place of drawn ones: see OnNetwork

	// The sites.
	Layout       Layout
	Sites        int
	SpacingM     float64
	ClockErrorNS float64    // rms, at every site
	ClockSigmaNS float64    // what the settings state of that; 0 states nothing
	SiteFilter   unit.Hertz // one site has a linear-phase channel filter, this wide either side; 0 for none
	BadClockNS   Range      // one site's clock is this far off, either way
	BadSurveyM   Range      // one site is this far from where the settings put it

	// The antennas of each site.
	Antennas     int  // in each sector: the same rays with independent phases, on the channels of one radio
	Sectors      int  // each with a radio of its own; 1 is omnidirectional
	DeadAntenna  bool // one antenna of the serving site has only noise
	MultiChannel bool // a sector's antennas are the channels of one recording

	// The cell.
	Band           gsm.Band // 0 leaves it to the seed
	Downlink       bool     // the cell's LMU records the BCCH, and the settings hold no frame time
	DriftPPM       float64  // how slow the cell's clock runs; handsets follow it
	UnevenSlots    bool     // slots last 157, 156, 156, 156 symbols
	FrameTimeSlots int      // the settings' frame time is this many timeslots late
	BestServer     bool     // the cell is the site that hears the caller best, rather than the nearest

	// A repeater of the cell.
	Repeater        RepeaterUse
	RepeaterListed  bool  // in the settings
	RepeaterDelayNS Range // each way

	// The caller.
	Channel                   gsm.ChannelType
	Timeslot, Subchannel, TSC int        // or Any
	HSN                       int        // or Any; 0 hops in a cycle, so that a recording can be looped
	Carriers                  int        // that the cell uses
	CarrierSpan               unit.Hertz // from the lowest of them to the highest; 0 fills five places in eight
	Hopping                   bool       // over all of them
	Talk                      Talk
	StepSymbols               float64 // its bursts come this much later from the middle of the call
	BestDB                    float64 // at the site that hears it best
	OthersDB                  Range   // at every other site; if off, path loss decides

	// The handset, and the interferer's.
	SharedFilter  Filter
	PhaseErrorDeg float64 // rms
	DroopDB       float64 // across a burst
	TimingSteps   bool    // its timebase drifts and is corrected by quarter symbols; now and then a new timing advance
	PowerSteps    bool    // power control moves it in steps of 2 dB

	// The paths.
	Profile      Profile
	DecayNS      float64 // Exponential: the median decay time at 1 km
	SpeedKMH     float64
	Moving       bool    // the speed moves the caller, as it always does in a Street
	BlockFading  bool    // the paths hold still within a burst
	BlockedShare float64 // of sites whose first path is lost or weak, and whose echoes come late
	RicianShare  float64 // of sites with a steady direct ray beside the echoes

	// Other callers.
	NeighbourDB      Range // at the cell: callers in both neighbouring timeslots, and on the other subchannels
	AdjacentDB       Range // at the cell: callers 200 kHz above and below
	CoChannelDB      Range // at its best site: a caller on the same channel, three spacings away
	CoChannelSameTSC bool
	CoChannelAligned bool // its bursts reach the cell on time, rather than within half a slot
	FullLoad         bool // the carriers are adjacent, with a caller on every timeslot of each

	// The interferer: a co-channel caller two cells away, with the same training sequence.
	// Its bursts reach its own cell on time, or ours with CoChannelAligned.
	InterfererShare  float64 // of the seeds that have one
	InterfererDB     Range   // at our cell; if off, it reaches its own at BestDB
	InterfererFrames int     // its cell's frame number is this far ahead; Any makes it 0 for half the seeds

	// The radios.
	SampleRate   unit.Hertz
	TuningOffset unit.Hertz // above the middle of the cell's carriers
	Format       string     // a SigMF data type: cf32_le, cf32_be, ci16_le, ci16_be, ci8 or cu8
	CoherentHops bool       // carrier phase is -2 pi f times the delay, across carriers too; otherwise it tells nothing
	Gaps         int        // in each recording
	GapDuration  time.Duration
}

// span is how many places of the carrier raster the cell's carriers spread over.
func (s *Spec) span() int {
	if s.CarrierSpan > 0 {
		return int(s.CarrierSpan/gsm.CarrierSpacing) + 1
	}
	if s.FullLoad {
		return s.Carriers
	}
	return s.Carriers * 8 / 5
}

// Check reports the first setting that cannot be simulated.
func (s *Spec) Check() error {
	if err := cmp.Or(
		oneOf("layout", s.Layout, Lattice, Line, Duplicate, Outside),
		oneOf("profile", s.Profile, LineOfSight, Exponential, TypicalUrban, RuralArea, HillyTerrain, Street),
		oneOf("talk", s.Talk, Continuous, DTX, DTXAMR, Spurts, Silent),
		oneOf("filter", cmp.Or(s.SharedFilter, NoFilter), NoFilter, RecorderFilter, TransmitFilter),
		oneOf("repeater", cmp.Or(s.Repeater, NoRepeater), NoRepeater, Behind, Beside),
		oneOf("sample format", s.Format, "cf32_le", "cf32_be", "ci16_le", "ci16_be", "ci8", "cu8"),
		within("duration", 10*time.Millisecond, time.Hour, s.Duration),
		within("number of sites", 1, 64, s.Sites),
		within("number of antennas in a sector", 1, gmsk.MaxAntennas, s.Antennas),
		within("number of sectors", 1, 6, s.Sectors),
		within("number of antennas at a site", 1, gmsk.MaxAntennas, s.perSite()),
		within("span of the carriers", 0, 25*unit.MHz, s.CarrierSpan),
		within("site spacing in metres", 50, 20e3, s.SpacingM),
		within("clock error in nanoseconds", 0, 1e6, s.ClockErrorNS, s.BadClockNS.low, s.BadClockNS.high),
		within("survey error in metres", 0, 100e3, s.BadSurveyM.low, s.BadSurveyM.high),
		within("drift in ppm", -50, 50, s.DriftPPM),
		within("frame time error in timeslots", -1e6, 1e6, s.FrameTimeSlots),
		within("timeslot", Any, 7, s.Timeslot),
		within("hopping sequence number", Any, 63, s.HSN),
		within("subchannel", Any, 7, s.Subchannel),
		within("training sequence", Any, 7, s.TSC),
		within("number of carriers", 1, 64, s.Carriers),
		within("timing step in symbols", -8, 8, s.StepSymbols),
		within("level in dB", -60, 120, s.BestDB, s.OthersDB.low, s.OthersDB.high, s.NeighbourDB.low, s.NeighbourDB.high,
			s.AdjacentDB.low, s.AdjacentDB.high, s.CoChannelDB.low, s.CoChannelDB.high,
			s.InterfererDB.low, s.InterfererDB.high),
		within("decay time in nanoseconds", 1, 5000, s.DecayNS),
		within("speed in km/h", 0, 250, s.SpeedKMH),
		within("share of sites", 0, 1, s.BlockedShare, s.RicianShare),
		within("caller's track in metres", 0, maxTrackM, math.Ceil(s.trackM())),
		within("stated clock error in nanoseconds", 0, 1e5, s.ClockSigmaNS),
		within("site filter", 0, 400*unit.KHz, s.SiteFilter),
		within("repeater delay in nanoseconds", 0, 50e3, s.RepeaterDelayNS.low, s.RepeaterDelayNS.high),
		within("phase error in degrees", 0, 45, s.PhaseErrorDeg),
		within("droop in dB", 0, 6, s.DroopDB),
		within("share of calls with an interferer", 0, 1, s.InterfererShare),
		within("interferer's frame offset", Any, gsm.Hyperframe-1, s.InterfererFrames),
		within("sample rate", 400*unit.KHz, 64*unit.MHz, s.SampleRate),
		within("tuning offset", -32*unit.MHz, 32*unit.MHz, s.TuningOffset),
		within("number of gaps", 0, 10000, s.Gaps),
		within("gap duration", time.Microsecond, time.Hour, s.GapDuration),
	); err != nil {
		return err
	}
	channel := gsm.Channel{Type: s.Channel, Subchannel: max(s.Subchannel, 0), Carriers: []unit.Hertz{0}}
	reach := unit.Hertz(s.span())*gsm.CarrierSpacing/2 + max(s.TuningOffset, -s.TuningOffset)
	switch {
	case math.Mod(float64(s.CarrierSpan), float64(gsm.CarrierSpacing)) != 0:
		return fmt.Errorf("a span of %s is no multiple of the carrier spacing, %s", s.CarrierSpan, gsm.CarrierSpacing)
	case s.span() < s.Carriers, s.span() > 1 && s.Carriers == 1:
		return fmt.Errorf("%d carriers cannot span %s: change either, or make the span 0", s.Carriers, s.CarrierSpan)
	case s.MultiChannel && s.Antennas == 1:
		return errors.New("a multi-channel recording needs two or more antennas in a sector")
	case reach > passband*s.SampleRate:
		return fmt.Errorf("the carriers reach %s from the tuning, which needs a sample rate of %s", reach, reach/passband+0.5)
	case time.Duration(s.Gaps)*s.GapDuration > s.Duration*9/10:
		return fmt.Errorf("%d gaps of %s do not fit in %s", s.Gaps, s.GapDuration, s.Duration)
	case s.Channel >= gsm.SDCCH4 && (s.Talk == DTX || s.Talk == DTXAMR):
		return fmt.Errorf("%s has no DTX", s.Channel)
	case s.Profile == LineOfSight && s.BlockedShare > 0:
		return errors.New("a blocked site needs a profile with echoes")
	case s.RepeaterListed && !s.Repeater.on():
		return errors.New("there is no repeater to list: put the caller behind or beside one")
	}
	return channel.Check()
}

func oneOf[T ~string](what string, value T, known ...T) error {
	if !slices.Contains(known, value) {
		return fmt.Errorf("unknown %s %q: use one of %v", what, value, known)
	}
	return nil
}

func within[T cmp.Ordered](what string, low, high T, values ...T) error {
	for _, value := range values {
		if inside := value >= low && value <= high; !inside { // so that NaN fails
			return fmt.Errorf("%s is %v: it must be from %v to %v", what, value, low, high)
		}
	}
	return nil
}
