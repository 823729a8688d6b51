package sim

import (
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// open is the kind that the others depart from.
var open = Spec{
	Duration: 480 * time.Millisecond,
	Layout:   Lattice, Sites: 7, SpacingM: 2500, ClockErrorNS: 10, Antennas: 1, Sectors: 1,
	Channel: gsm.TCHF, Timeslot: Any, Subchannel: Any, TSC: Any, HSN: Any,
	Carriers: 1, Talk: Continuous, BestDB: 25,
	Profile: LineOfSight, DecayNS: 300,
	NeighbourDB: Exactly(27), InterfererFrames: Any, RepeaterDelayNS: Between(3000, 8000),
	SampleRate: 600 * unit.KHz, TuningOffset: 50 * unit.KHz, Format: "ci8", GapDuration: 10 * time.Millisecond,
}

var kinds = []struct {
	name   string
	change func(*Spec)
}{
	{"open", func(*Spec) {}},
	{"weak", func(s *Spec) { s.BestDB, s.OthersDB = 15, Between(-18, -12) }},
	{"hopping", func(s *Spec) {
		s.Sites, s.Duration, s.Carriers, s.Hopping = 5, 240*time.Millisecond, 5, true
		s.SampleRate, s.TuningOffset, s.Format = 2048*unit.KHz, 0, "cu8"
	}},
	{"dtx", func(s *Spec) { s.Sites, s.Duration, s.Talk = 5, 960*time.Millisecond, DTX }},
	{"badclock", func(s *Spec) { s.BadClockNS = Between(1000, 3000) }},
	{"downlink", func(s *Spec) { s.Sites, s.Downlink, s.SampleRate, s.Format = 5, true, 2*gsm.SymbolRate, "ci16_le" }},
	{"silent", func(s *Spec) { s.Sites, s.Duration, s.Talk = 5, 240*time.Millisecond, Silent }},
	{"suburban", suburban},
	{"urban", func(s *Spec) {
		suburban(s)
		s.SpacingM, s.DecayNS, s.SpeedKMH, s.CoChannelDB = 800, 400, 3, Between(5, 15)
	}},
	{"tu", func(s *Spec) { s.Sites, s.SpacingM, s.Profile, s.SpeedKMH = 12, 1000, TypicalUrban, 50 }},
	{"ra", func(s *Spec) { s.Sites, s.SpacingM, s.Profile, s.SpeedKMH = 12, 5000, RuralArea, 130 }},
	{"ht", func(s *Spec) { s.Sites, s.SpacingM, s.Profile, s.SpeedKMH = 12, 5000, HillyTerrain, 100 }},
	{"blocked", func(s *Spec) { suburban(s); s.BlockedShare = 1.0 / 3 }},
	{"rician", func(s *Spec) { suburban(s); s.RicianShare = 0.5 }},

	{"clean", inField()},
	{"handset", inField(imperfect)},
	{"filtered", inField(imperfect, func(s *Spec) { s.SharedFilter = RecorderFilter })},
	{"site-filter", inField(func(s *Spec) { s.SiteFilter = 100 * unit.KHz })},
	{"drive", inField(func(s *Spec) { s.SpeedKMH = 110 })},
	{"rival", inField(rival)},
	{"intruder", inField(intruder)},
	{"stranger", inField(intruder, nobody)},
	{"repeater", inField(func(s *Spec) { s.Repeater = Behind })},
	{"repeater-listed", inField(func(s *Spec) { s.Repeater, s.RepeaterListed = Behind, true })},
	{"repeater-beside", inField(func(s *Spec) { s.Repeater, s.RepeaterListed = Beside, true })},
	{"street-still", inField(town(0))},
	{"street-walk", inField(town(3))},
	{"street-drive", inField(town(40))},
	{"town-intruder", inField(town(3), intruder)},
	{"town-stranger", inField(town(3), intruder, nobody)},
	{"field", inField(town(15), imperfect, func(s *Spec) {
		s.Talk, s.InterfererShare, s.InterfererDB = Spurts, 0.5, Between(0, 15)
	})},
	{"street-still-2", inField(town(0), diversity)},
	{"sectors", inField(town(3), diversity, brief, func(s *Spec) { s.Sectors = 3 })},
	{"street-hop", inField(town(0), coherentHops, brief)},
	{"clean-hop", inField(coherentHops, brief)},
}

// inField returns a kind with the field's clocks, as long as the PDE listens, and with these conditions.
func inField(conditions ...func(*Spec)) func(*Spec) {
	return func(s *Spec) {
		s.Duration, s.Fast = 4800*time.Millisecond, true
		s.Sites, s.ClockErrorNS, s.ClockSigmaNS = 8, 30, 30
		s.BestServer, s.Moving = true, true
		for _, condition := range conditions {
			condition(s)
		}
	}
}

// imperfect is within TS 45.005, which allows 5 degrees rms and 1 dB either way across a burst.
func imperfect(s *Spec) {
	s.SharedFilter, s.PhaseErrorDeg, s.DroopDB = TransmitFilter, 4, 1
	s.TimingSteps, s.PowerSteps = true, true
}

func rival(s *Spec)    { s.Talk, s.InterfererShare = DTX, 1 }
func intruder(s *Spec) { rival(s); s.InterfererDB = Between(8, 18) }
func nobody(s *Spec)   { s.Talk = Silent }

func diversity(s *Spec) { s.Antennas = 2 }

// brief keeps a scene of many or wide recordings small.
func brief(s *Spec) { s.Duration = 480 * time.Millisecond }

func coherentHops(s *Spec) {
	s.Carriers, s.CarrierSpan, s.SampleRate = 6, 3*unit.MHz, 4*unit.MHz
	s.Hopping, s.CoherentHops = true, true
}

func town(speedKMH float64) func(*Spec) {
	return func(s *Spec) {
		s.Sites, s.SpacingM, s.Profile, s.SpeedKMH = 12, 800, Street, speedKMH
		s.BlockFading = speedKMH <= 15 // a ray then turns by under 0.1 rad in a burst
	}
}

func suburban(s *Spec) {
	s.Sites, s.SpacingM, s.Profile, s.SpeedKMH, s.BlockFading = 12, 2000, Exponential, 50, true
}

// Kinds returns the names of the presets.
func Kinds() []string {
	var names []string
	for _, kind := range kinds {
		names = append(names, kind.name)
	}
	return names
}

// Kind returns a preset.
func Kind(name string) (Spec, error) {
	if err := oneOf("kind", name, Kinds()...); err != nil {
		return Spec{}, err
	}
	spec := open
	kinds[slices.Index(Kinds(), name)].change(&spec)
	return spec, nil
}
