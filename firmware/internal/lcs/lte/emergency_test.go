package lte_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/lpp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/ltesim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
)

const keys = `esqk = ["2125110000..2125110009"]` + "\n"

func TestEmergencyCall(t *testing.T) {
	o, u := start(t, settings{gmlc: keys + `report_wait = "15s"`}), newUE(1)
	mme := o.node("mme1")

	// The request for routing overtakes the MME's report.
	routing := o.ask("psap", "MSISDN", u.MSISDN, lowDelay)
	o.eventually("the request waits", func() bool { return o.core.Sessions() == 1 })
	started := o.call(u, mme, west)
	if o.data(started, "cell"); started.ESRK != "2125110000" || started.MSIDs[0].Value != u.MSISDN {
		t.Errorf("the report is %+v", started)
	}
	routed := await(t, routing)
	if o.isRing(routed, west); routed.ESRK != started.ESRK {
		t.Errorf("the answer for routing has the key %q", routed.ESRK)
	}
	if other := await(t, o.ask("taxi", "MSISDN", u.MSISDN, "")); other.Error == nil || other.ESRK != "" {
		t.Errorf("a commercial client is told %+v", other)
	}

	o.isFix(await(t, o.ask("psap", "EME_MSID", started.ESRK, "")), place)
	o.isFix(await(t, o.ask("psap", "IMEI", u.IMEI+"7", "")), place)
	o.data(await(t, o.ask("psap", "EME_MSID", started.ESRK, `<loc_type type="INITIAL"/>`)), "cell")

	o.must(mme.Report(t.Context(), u, diameter.Release, diameter.Message{}))
	if released := o.event("EME_REL"); released.ESRK != started.ESRK {
		t.Errorf("the release is %+v", released)
	}
	o.fails(await(t, o.ask("psap", "EME_MSID", started.ESRK, `<loc_type type="LAST"/>`)), 4, "")
}

func TestMethods(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*ltesim.UE)
		cell   ltesim.Cell
		more   string
		want   string
	}{
		"handset-based":       {func(u *ltesim.UE) { u.GNSS.Methods = gnss.HandsetBased }, west, "", "A-GNSS"},
		"handset-assisted":    {func(u *ltesim.UE) { u.GNSS.Methods = gnss.HandsetAssisted }, east, "", "A-GNSS"},
		"asks for assistance": {func(u *ltesim.UE) { u.GNSS.AsksAgain = true }, west, "", "A-GNSS"},
		"no SIM":              {func(u *ltesim.UE) { u.IMSI, u.MSISDN = "", "" }, west, "", "A-GNSS"},
		"unknown cell":        {func(*ltesim.UE) {}, ltesim.Cell{CellID: east.CellID}, "", "A-GNSS"},
		"no LPP":              {func(u *ltesim.UE) { u.GNSS = nil }, east, "", "E-CID"},
		"indoors":             {func(u *ltesim.UE) { u.GNSS.Antenna = gnsssim.Moment{} }, west, "", "E-CID"},
		"the ring will do":    {func(*ltesim.UE) {}, west, "<eqop><hor_acc>2500</hor_acc></eqop>", "E-CID"},
		"silent eNodeB":       {func(u *ltesim.UE) { u.GNSS = nil }, ltesim.Cell{CellID: west.CellID, Silent: true}, "", "cell"},
		"nothing known":       {func(u *ltesim.UE) { u.GNSS = nil }, ltesim.Cell{CellID: east.CellID}, "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o, u := start(t, settings{gmlc: keys}), newUE(1)
			c.change(u)
			got := await(t, o.ask("psap", "EME_MSID", o.call(u, o.node("mme1"), c.cell).ESRK, c.more))
			switch c.want {
			case "A-GNSS":
				o.isFix(got, place)
			case "E-CID":
				o.isRing(got, c.cell)
			case "":
				o.fails(got, 6, "4225")
			default:
				o.data(got, c.want)
			}
		})
	}
}

func TestHandoverWithinAnMME(t *testing.T) {
	for _, indoors := range []bool{false, true} {
		o, u := start(t, settings{gmlc: keys}), newUE(1)
		if indoors {
			u.GNSS.Antenna = gnsssim.Moment{}
		}
		begun, finish := slowly(u)
		mme := o.node("mme1")
		answer := o.ask("psap", "EME_MSID", o.call(u, mme, west).ESRK, "")
		await(t, begun)
		u.Attach(mme, east)
		if finish(); indoors {
			o.isRing(await(t, answer), east)
		} else {
			o.isFix(await(t, answer), place)
		}
	}
}

// A session that started again would ask for capabilities and send assistance under new transactions.
func TestSessionSurvivesMMERelocation(t *testing.T) {
	for name, c := range map[string]struct {
		relocate func(ctx context.Context, u *ltesim.UE, source, target *ltesim.Node) error
		keeps    bool
	}{
		"the target reports": {func(ctx context.Context, u *ltesim.UE, _, target *ltesim.Node) error {
			return target.TakeOver(ctx, u, east)
		}, true},
		"the source aborts and reports": {func(ctx context.Context, u *ltesim.UE, source, target *ltesim.Node) error {
			return source.HandOff(ctx, u, target, east)
		}, true},
		"the source vanishes": {func(ctx context.Context, u *ltesim.UE, source, target *ltesim.Node) error {
			source.Vanish()
			return target.TakeOver(ctx, u, east)
		}, true},
		"the handset begins another session": {func(ctx context.Context, u *ltesim.UE, source, target *ltesim.Node) error {
			return source.HandOff(ctx, u, target, east)
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			o, u := start(t, settings{gmlc: keys + `relocation_wait = "15s"`}), newUE(1)
			u.KeepsSession = c.keeps
			var transactions sync.Map
			var requests atomic.Int32
			o.network.Copies = func(data []byte) int {
				if pdu, _ := asn.Decode(data); pdu.TransactionID != nil {
					transactions.Store(*pdu.TransactionID, true)
					if pdu.LppMessageBody.C1.RequestLocationInformation != nil {
						requests.Add(1)
					}
				}
				return 1
			}
			begun, finish := slowly(u)
			source, target := o.node("mme1"), o.node("mme2")
			key := o.call(u, source, west).ESRK
			answer := o.ask("psap", "EME_MSID", key, "")
			await(t, begun)
			before := requests.Load()
			o.must(c.relocate(t.Context(), u, source, target))
			o.eventually("the request is repeated", func() bool { return requests.Load() > before })
			finish()
			o.isFix(await(t, answer), place)

			count := 0
			for range transactions.Range {
				count++
			}
			if count != 3 || c.keeps && len(begun) > 0 {
				t.Errorf("%d LPP transactions and %d more measurements, want 3 and none", count, len(begun))
			}
			o.isRing(await(t, o.ask("psap", "EME_MSID", key, lowDelay)), east)
		})
	}
}

func TestRelocationFromUTRAN(t *testing.T) {
	o, u := start(t, settings{gmlc: keys}), newUE(1)
	asked := make(chan struct{}, 1)
	sgsn := o.node("sgsn", func(ctx context.Context) {
		asked <- struct{}{}
		<-ctx.Done()
	})
	mme := o.node("mme1")
	answer := o.ask("psap", "EME_MSID", o.call(u, sgsn, west).ESRK, "")
	await(t, asked)
	o.must(mme.TakeOver(t.Context(), u, east))
	o.isFix(await(t, answer), place)

	// The first that the GMLC hears of a call may be its arrival.
	other := newUE(2)
	o.must(mme.TakeOver(t.Context(), other, west))
	o.isRing(await(t, o.ask("psap", "EME_MSID", o.event("EME_ORG").ESRK, lowDelay)), west)
}

func TestRelocationToUTRANAbortsTheSession(t *testing.T) {
	for _, sourceReports := range []bool{false, true} {
		o, u := start(t, settings{gmlc: keys + `relocation_wait = "15s"`}), newUE(1)
		begun, _ := slowly(u)
		mme, sgsn := o.node("mme1"), o.node("sgsn")
		key := o.call(u, mme, west).ESRK
		answer := o.ask("psap", "EME_MSID", key, "")
		if await(t, begun); sourceReports {
			o.must(mme.HandOff(t.Context(), u, sgsn, east))
		} else {
			o.must(sgsn.TakeOver(t.Context(), u, east))
		}
		o.data(await(t, answer), "cell") // as last reported
		o.noSessions()

		// The MME's release is not the call's, which goes on.
		o.must(mme.Report(t.Context(), u, diameter.Release, diameter.Message{}))
		if got := o.data(await(t, o.ask("psap", "EME_MSID", key, "")), "network"); pointOf(got.Circle.Centre).Distance(east.Antenna) > 5 {
			t.Errorf("the SGSN's answer is %+v", got.Circle)
		}
	}
}

func TestKeysAreNeverSharedOrStale(t *testing.T) {
	for rest, want := range map[string]string{"1m": "", "0s": "2125110000"} {
		o, first, second := start(t, settings{gmlc: "esqk = '212-511-0000'\nesqk_rest = '" + rest + "'"}), newUE(1), newUE(2)
		mme := o.node("mme1")
		key := o.call(first, mme, west).ESRK
		o.isFix(await(t, o.ask("psap", "EME_MSID", key, "")), place)
		o.must(mme.Report(t.Context(), first, diameter.Release, diameter.Message{}))
		o.event("EME_REL")

		second.Place = place.Move(900, 900)
		second.GNSS.Antenna = sky.Antenna(second.Place)
		if got := o.call(second, mme, east).ESRK; got != want {
			t.Fatalf("after a rest of %s the next call has the key %q", rest, got)
		}
		if last := await(t, o.ask("psap", "EME_MSID", key, `<loc_type type="LAST"/>`)); want == "" {
			o.fails(last, 4, "")
		} else {
			o.isFix(last, second.Place)
		}
	}
}

func TestOnlyTheNamedCallerIsLocated(t *testing.T) {
	o := start(t, settings{gmlc: keys + "report_wait = '0s'\nmax_calls = 2"})
	mme, first, clone, idle := o.node("mme1"), newUE(1), newUE(2), newUE(3)
	clone.IMEI = first.IMEI
	o.hss(idle)
	o.call(first, mme, west)
	o.call(clone, mme, west)
	idle.Attach(mme, west)
	o.fails(await(t, o.ask("psap", "IMEI", first.IMEI, "")), 4, "several")
	o.fails(await(t, o.ask("psap", "MSISDN", idle.MSISDN, "")), 4, "")
	if err := mme.Report(t.Context(), idle, diameter.Origination, diameter.Message{}); !errors.Is(err, diameter.TooBusy) {
		t.Errorf("a third call draws %v", err)
	}
}

func TestEmergencyThroughTheHSS(t *testing.T) {
	o, u := start(t, settings{gmlc: "report_wait = '0s'\nemergency_hss_query = true"}), newUE(1)
	o.hss(u)
	o.fails(await(t, o.ask("psap", "MSISDN", u.MSISDN, "")), 5, "4201")
	u.Attach(o.node("mme1"), west)
	o.isFix(await(t, o.ask("psap", "MSISDN", u.MSISDN, "")), place)
}

func TestCallWithoutReleaseExpires(t *testing.T) {
	o := start(t, settings{gmlc: keys + "call_lifetime = '50ms'"})
	key := o.call(newUE(1), o.node("mme1"), west).ESRK
	o.fails(o.event("EME_REL"), 5, "no release")
	o.fails(await(t, o.ask("psap", "EME_MSID", key, "")), 4, "")
}

func TestManyCallersEachGetTheirOwnPosition(t *testing.T) {
	const callers = 40
	o := start(t, settings{gmlc: "esqk = '1000..1999'"})
	mme := o.node("mme1")
	var answers [callers]<-chan mlp.Position
	for i := range answers {
		u := newUE(i)
		u.Place = place.Move(0, 50*float64(i))
		u.GNSS.Antenna, u.GNSS.Systems, u.GNSS.Retransmit = sky.Antenna(u.Place), gnss.GPS|gnss.Galileo, patience
		answers[i] = o.ask("psap", "EME_MSID", o.call(u, mme, west).ESRK, "")
	}
	for i, answer := range answers {
		o.isFix(await(t, answer), place.Move(0, 50*float64(i)))
	}
}
