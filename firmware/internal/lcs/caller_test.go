package lcs

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/rpp"
)

var number, card, key = ID{MSISDN, "447700900123"}, ID{IMSI, "001010000000001"}, ID{ESQK, "2125110000"}

// network is a directory of one call, which lasts from one instant to another. It locates nobody.
type network struct {
	from, until     time.Time
	held            atomic.Int32
	initial, latest *Answer
}

func (n *network) Locate(context.Context, *Request) (Answer, error) { return Answer{}, NotApplicable }
func (n *network) IDs() []ID                                        { return []ID{number, card, key} }
func (n *network) Key() ID                                          { return card }
func (n *network) Reported() (initial, latest *Answer)              { return n.initial, n.latest }
func (n *network) Ended() bool                                      { return time.Now().After(n.until) }
func (n *network) Release()                                         { n.held.Add(-1) }

func (n *network) Identify(_ context.Context, target Target, wait bool) (Call, error) {
	if wait {
		time.Sleep(time.Until(n.from))
	}
	if time.Now().Before(n.from) || n.Ended() || !slices.Contains(n.IDs(), target.IDs[0]) {
		return nil, NotApplicable
	}
	n.held.Add(1)
	return n, nil
}

// byNumber reaches only a caller whose MSISDN is known.
type byNumber struct{ slow }

func (m byNumber) Locate(ctx context.Context, r *Request) (Answer, error) {
	if _, known := r.Target.ID(MSISDN); !known {
		return Answer{}, NotApplicable
	}
	return m.slow.Locate(ctx, r)
}

func TestEveryIdentityOfACallReachesEveryMethod(t *testing.T) {
	for name, c := range map[string]struct {
		ids         []ID
		from, until time.Duration
		cached      bool
	}{
		"by key":          {[]ID{key}, 0, time.Hour, true},
		"reported late":   {[]ID{card}, time.Second, time.Hour, true},
		"ends meanwhile":  {[]ID{key}, 0, time.Second, false},
		"with an address": {[]ID{number, {IP, "192.0.2.1"}}, 0, time.Hour, true},
		"another's key":   {[]ID{{ESQK, "2125110001"}, number}, 0, time.Hour, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				core, calls := start(t, DefaultSettings()), &network{from: time.Now().Add(c.from), until: time.Now().Add(c.until)}
				core.Plug(calls, Emergency)
				core.Plug(byNumber{slow{name: "a", after: 5 * time.Second, radius: 10}}, Emergency)
				r := request("", QoP{})
				r.Target.IDs = c.ids
				if _, err := core.Locate(t.Context(), r); err != nil || calls.held.Load() != 0 {
					t.Errorf("%v, and the call is held %d times", err, calls.held.Load())
				}
				_, found := core.cache.get(card, time.Now())
				if found != c.cached || !found && len(core.cache.byID) > 0 {
					t.Errorf("cached under %v", core.cache.byID)
				}
			})
		})
	}
}

func TestTheRequestsCellIsTheLastResort(t *testing.T) {
	cell, settings := CellID{MCC: 1, MNC: 1, LAC: 2, CI: 3}, DefaultSettings()
	settings.Cells = []Cell{{CellID: cell, Area: gnss.Area{Centre: place, Radius: 3000}}}
	inCell, onChannel := Target{Cell: &cell}, Target{Radio: &rpp.Radio{Cell: rpp.CellID{Form: rpp.CellLACAndCI, LAC: 2, CI: 3}}}
	fix := slow{name: "a", after: time.Second, radius: 10}
	for name, c := range map[string]struct {
		target Target
		method slow
		qop    QoP
		want   string
	}{
		"a failure":       {inCell, slow{err: Unreachable}, QoP{}, ByCell},
		"of a channel":    {onChannel, slow{err: MethodFailure}, QoP{}, ByCell},
		"a fix":           {inCell, fix, QoP{LowDelay: true}, "a"},
		"accurate enough": {inCell, fix, QoP{Horizontal: 5000}, ByCell},
		"a refusal":       {inCell, slow{err: Denied, gate: Verifies}, QoP{}, ""},
		"one in advance":  {inCell, slow{err: Denied, gate: Verifies}, QoP{Horizontal: 5000}, ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := request("", c.qop)
			r.Target, r.Target.IDs = c.target, []ID{number}
			answer, err := start(t, settings, c.method).Locate(t.Context(), r)
			if answer.Method != c.want || errors.Is(err, Denied) != (c.want == "") {
				t.Errorf("%s: %q, %v", name, answer.Method, err)
			}
		})
	}
}

func TestWhatIsKnownSparesTheWaitForASilentHandset(t *testing.T) {
	const s, whole = time.Second, 30*time.Second - answerMargin
	for name, c := range map[string]struct {
		moment Moment
		qop    QoP
		want   string
		took   time.Duration
	}{
		"initial":            {Initial, QoP{}, "initial", 0},
		"last":               {Last, QoP{}, "latest", 0},
		"young enough":       {Current, QoP{MaxAge: 2 * time.Minute}, "latest", 0},
		"low delay":          {Current, QoP{LowDelay: true}, "latest", lowDelayWait},
		"that, with a timer": {Current, QoP{LowDelay: true, ResponseTime: 20 * s}, "latest", lowDelayWait},
		"and an accuracy":    {Current, QoP{LowDelay: true, ResponseTime: 20 * s, Horizontal: 50}, "latest", 20*s - answerMargin},
		"too old":            {Current, QoP{LowDelay: true, MaxAge: NoAge}, "latest", whole},
		"delay tolerant":     {Current, QoP{}, "latest", whole},
	} {
		synctest.Test(t, func(t *testing.T) {
			circle := geo.Ellipse{SemiMajor: 900, SemiMinor: 900}
			initial, latest := measured("initial", place, circle), measured("latest", place, circle)
			core := start(t, DefaultSettings(), slow{after: time.Hour})
			core.Plug(&network{until: time.Now().Add(time.Hour), initial: &initial, latest: &latest}, Emergency)
			time.Sleep(time.Minute)
			r, began := request(number.Value, c.qop), time.Now()
			r.Moment = c.moment
			if answer, err := core.Locate(t.Context(), r); answer.Method != c.want || time.Since(began) != c.took {
				t.Errorf("%s: %q after %v, %v", name, answer.Method, time.Since(began), err)
			}
		})
	}
}

func TestTwoIdentitiesOfAKindMustAgree(t *testing.T) {
	core, handset := start(t, DefaultSettings(), slow{name: "a", radius: 10}), ID{IMEI, "35693803564380"}
	for other, refused := range map[ID]bool{
		{MSISDN, "447700900124"}: true, {IMSI, "001010000000002"}: true, {IMEI, "35693803564381"}: true,
		{MSISDN, "07700900123"}: false, {IMEI, "356938035643809"}: false, card: false,
	} {
		r := request("", QoP{})
		r.Target.IDs = []ID{number, card, handset, other}
		if _, err := core.Locate(t.Context(), r); errors.Is(err, ErrTwoCallers) != refused {
			t.Errorf("with %v: %v", other, err)
		}
	}
}

func TestAgeCountsAgainstAnAnswer(t *testing.T) {
	aged := func(method string, radius float64, age time.Duration) Answer {
		a := measured(method, place, geo.Ellipse{SemiMajor: radius, SemiMinor: radius})
		a.Time, a.Standing = a.Time.Add(-age), method == ByWireMap
		return a
	}
	old, cell := aged("old", 10, 140*time.Second), FromCell(gnss.Area{Centre: place, Radius: 3000})
	for _, c := range []struct {
		maxAge time.Duration
		other  Answer
		want   string
	}{
		{NoAge, cell, ByCell}, {time.Minute, cell, ByCell}, {time.Hour, cell, "old"}, {0, cell, "old"},
		{0, aged("new", 60, 0), "new"}, {NoAge, aged(ByWireMap, 30, 24*time.Hour), ByWireMap},
	} {
		if got := (QoP{MaxAge: c.maxAge, Since: time.Now()}).combine([]Answer{old, c.other}); got.Method != c.want {
			t.Errorf("within %v: %s, want %s", c.maxAge, got.Method, c.want)
		}
	}
}

func TestA5GCellMayShareItsNumber(t *testing.T) {
	areas := areasOf([]Cell{
		{CellID{CI: 1}, gnss.Area{Radius: 1}, nrRadio}, {CellID{CI: 1}, gnss.Area{Radius: 2}, anyRadio},
		{CellID{CI: 2}, gnss.Area{Radius: 3}, lteRadio}, {CellID{CI: 1 << 35}, gnss.Area{Radius: 4}, anyRadio},
	})
	for id, want := range map[CellID]float64{{CI: 1, NR: true}: 1, {CI: 1}: 2, {CI: 2, NR: true}: 0, {CI: 1 << 35, NR: true}: 4} {
		if areas[id].Radius != want {
			t.Errorf("%+v has the radius %v", id, areas[id].Radius)
		}
	}
}
