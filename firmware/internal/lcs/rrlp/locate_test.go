package rrlp

import (
	"context"
	"errors"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsstest"
)

var (
	place = geo.Point{Lat: -16.8, Lon: 179.99, Height: 40}
	cell  = gnsstest.Cell(place)
)

func madeUp(at unit.GPSTime) gnsssim.Moment {
	sky := &gnsssim.Sky{Clock: func() unit.GPSTime { return at }}
	return gnsssim.Moment{Broadcast: sky.Navigation(), Epoch: sky.Antenna(place).Observe()}
}

var moment = madeUp(1.45e18 + 123e6)

func located(t *testing.T, name string, link Link, sky gnss.Sky, job gnss.Job) gnss.Fix {
	t.Helper()
	fix, err := Locate(t.Context(), link, sky, job)
	if err != nil || math.Hypot(fix.Offset(place)) > 10 {
		t.Errorf("%s: %+v, %v", name, fix, err)
	}
	return fix
}

func TestAcrossTheEndOfAWeekAndAfterAskingAgain(t *testing.T) {
	for _, after := range []time.Duration{-700 * time.Millisecond, 5 * time.Second, 20 * time.Minute, 21*time.Hour + 18*time.Second} {
		m := madeUp(unit.GPSTime(2400*gnss.Week + after))
		for _, systems := range append(gnss.AllSystems.Each(), gnss.AllSystems) {
			for _, method := range methods {
				handset := &Handset{Antenna: m, Systems: systems, AsksAgain: after > time.Minute}
				if located(t, systems.String(), handset.Link(), m, gnss.Job{Near: cell, Prefer: method}).Method != method {
					t.Errorf("%v was not used", method)
				}
			}
		}
	}
}

func TestJobs(t *testing.T) {
	for name, c := range map[string]struct {
		handset Handset
		job     gnss.Job
	}{
		"no coarse position":       {Handset{}, gnss.Job{Prefer: gnss.HandsetAssisted}},
		"a whole country":          {Handset{}, gnss.Job{Near: &gnss.Area{Centre: place.Move(400e3, 0), Radius: 3e6}}},
		"too little was asked for": {Handset{}, gnss.Job{Near: cell, Systems: gnss.GPS | gnss.BDS, Parts: gnss.Almanac}},
		"the method is declined":   {Handset{Methods: gnss.HandsetAssisted}, gnss.Job{Near: cell, Systems: gnss.GPS}},
		"orbits, for code phases":  {Handset{}, gnss.Job{Near: cell, Methods: gnss.HandsetAssisted, Parts: gnss.AllParts &^ gnss.Acquisition}},
	} {
		c.handset.Antenna = moment
		located(t, name, c.handset.Link(), moment, c.job)
	}
	handset := &Handset{Antenna: moment}
	if err := (Server{}).Assist(t.Context(), handset.Link(), moment, gnss.Job{Near: cell}); err != nil {
		t.Fatal(err)
	}
	if fix, err := handset.Locate(); err != nil || fix.Distance(place) > 10 {
		t.Errorf("after assistance alone: %+v, %v", fix, err)
	}
}

func TestHandsetOfRelease98(t *testing.T) {
	link := &tap{Link: (&Handset{Antenna: moment}).Link(), up: func(pdu *asn.PDU) {
		if pdu.Component.PosCapabilityRsp != nil {
			*pdu = asn.PDU{Component: asn.RRLPComponent{ProtocolError: &asn.ProtocolError{}}}
		} else if response := pdu.Component.MsrPositionRsp; response != nil {
			response.Rel5MsrPositionRspExtension, response.Rel98MsrPositionRspExtension = nil, nil
			response.GpsMeasureInfo.GpsMsrSetList[0].GpsTOW += 1500 // it has only the time that it was sent
		}
	}}
	if fix := located(t, "", link, moment, gnss.Job{Near: cell, Methods: gnss.HandsetAssisted}); fix.Systems != gnss.GPS {
		t.Errorf("used %v", fix.Systems)
	}
}

func TestOnlyWhatIsSoundAndSupportedIsSent(t *testing.T) {
	all, _ := moment.Broadcast.Usable(gnss.AllSystems, moment.Now())
	sick := *moment.Broadcast.InView(gnss.GPS, *cell, moment.Now())[0]
	sick.Unhealthy = true
	sky := gnsssim.Moment{Broadcast: gnss.NewNavigation(moment.Broadcast.Corrections, append(all, &sick)), Epoch: moment.Epoch}
	handset := &Handset{Antenna: moment}
	link := &tap{Link: handset.Link(), up: func(pdu *asn.PDU) {
		if answer := pdu.Component.PosCapabilityRsp; answer != nil {
			answer.AssistanceSupported.GpsAssistance = new(per.BitsWith(gpsParts.bits(gnss.AllParts &^ gnss.Ionosphere)...))
			answer.AssistanceSupported.GANSSAssistanceSet.CommonGANSSAssistance = "11"
		}
	}}
	located(t, "", link, sky, gnss.Job{Near: cell})
	for _, e := range handset.receiver.Ephemerides {
		if e.Satellite == sick.Satellite {
			t.Error("an unhealthy satellite's model was sent")
		}
	}
	if held := handset.receiver; len(held.Unhealthy) != 1 || held.Unhealthy[0] != sick.Satellite || held.Klobuchar != nil {
		t.Errorf("unhealthy %v, ionosphere %v", held.Unhealthy, held.Klobuchar)
	}
	segments := link.sent[1 : len(link.sent)-1]
	for i, octets := range segments {
		pdu, _ := asn.Decode(octets)
		more := *pdu.Component.AssistanceData.MoreAssDataToBeSent == asn.MoreAssDataToBeSentMoreMessagesOnTheWay
		if more != (i < len(segments)-1) || len(octets) > MaxPDU || pdu.ReferenceNumber == 0 {
			t.Errorf("segment %d of %d: more %v, %d octets, reference %d", i, len(segments), more, len(octets), pdu.ReferenceNumber)
		}
	}
}

// parrot answers everything alike.
type parrot []byte

func (parrot) Send(context.Context, []byte) error        { return nil }
func (p parrot) Receive(context.Context) ([]byte, error) { return p, nil }

func TestFailuresHaveTheirCause(t *testing.T) {
	spoilt := func(change func(*asn.MsrPositionRsp)) Link {
		return &tap{Link: (&Handset{Antenna: moment, Systems: gnss.GPS}).Link(), up: func(pdu *asn.PDU) {
			if pdu.Component.MsrPositionRsp != nil {
				change(pdu.Component.MsrPositionRsp)
			}
		}}
	}
	stale := gnsssim.Moment{Broadcast: madeUp(moment.Now().Add(-5 * time.Hour)).Broadcast, Epoch: moment.Epoch}
	for name, c := range map[string]struct {
		link Link
		sky  gnss.Sky
		want error
	}{
		"silence":        {&tap{Link: (&Handset{}).Link(), up: func(pdu *asn.PDU) { pdu.ReferenceNumber = 7 }}, moment, context.DeadlineExceeded},
		"garbage":        {parrot{0x22}, moment, gnss.ErrProtocol},
		"stray answers":  {parrot{0xE6}, moment, gnss.ErrProtocol},
		"the wrong kind": {parrot{0x26}, moment, gnss.ErrProtocol},
		"indoors":        {(&Handset{Antenna: gnsssim.Moment{Epoch: gnss.Epoch{Time: moment.Now()}}}).Link(), moment, gnss.ErrNoFix},
		"stale data":     {(&Handset{Antenna: moment}).Link(), stale, gnss.ErrNoAssistance},
		"an old fix":     {spoilt(func(r *asn.MsrPositionRsp) { *r.LocationInfo.GpsTOW = (*r.LocationInfo.GpsTOW + 13e6) % 144e5 }), moment, gnss.ErrNoFix},
		"a distant fix":  {spoilt(func(r *asn.MsrPositionRsp) { r.LocationInfo.PosEstimate[1] ^= 4 }), moment, gnss.ErrNoFix},
		"a bad shape":    {spoilt(func(r *asn.MsrPositionRsp) { r.LocationInfo.PosEstimate = []byte{0x90} }), moment, gnss.ErrProtocol},
		"another's fix":  {spoilt(func(r *asn.MsrPositionRsp) { r.Rel5MsrPositionRspExtension.ExtendedReference.SmlcCode++ }), moment, context.DeadlineExceeded},
		"never content":  {spoilt(func(r *asn.MsrPositionRsp) { *r = *failure(asn.LocErrorReasonGpsAssDataMissing)[0] }), moment, gnss.ErrNoFix},
	} {
		synctest.Test(t, func(t *testing.T) {
			if fix, err := Locate(t.Context(), c.link, c.sky, gnss.Job{Near: cell}); !errors.Is(err, c.want) || fix != (gnss.Fix{}) {
				t.Errorf("%s: %+v, %v", name, fix, err)
			}
		})
	}
}

func TestAcquisitionCounts(t *testing.T) {
	// A signal that is 70.25 ms old was sent 9.75 ms into a group of four bits.
	signal := gnss.Signal{Satellite: gnss.Satellite{System: gnss.GPS, Number: 1}, Range: 70.25 * gnss.Millisecond, Rate: -190.29, RateWindow: 9}
	if a := gpsAcquisition(signal); a.CodePhase != 256 || a.IntCodePhase != 9 || a.GpsBitNumber != 0 || a.Doppler0 != 400 ||
		*a.AddionalDoppler != (asn.AddionalDopplerFields{Doppler1: 42, DopplerUncertainty: 2}) {
		t.Errorf("%+v", a)
	}
	if a := ganssAcquisition(signal); a.CodePhase != 768 || a.IntCodePhase != 71 || a.Doppler0 != 381 {
		t.Errorf("%+v", a)
	}
}

// Neither side may panic, whatever the other sends.
func FuzzPDU(f *testing.F) {
	for _, method := range methods {
		link := &tap{Link: (&Handset{Antenna: moment, AsksAgain: true}).Link()}
		if _, err := Locate(f.Context(), link, moment, gnss.Job{Near: cell, Methods: method}); err != nil {
			f.Fatal(err)
		}
		for _, pdu := range append(link.sent[len(link.sent)/2:], link.received...) {
			f.Add(pdu)
		}
	}
	f.Fuzz(func(t *testing.T, octets []byte) {
		handset := &Handset{Antenna: moment}
		handset.Answer(octets)
		_, _ = handset.Locate()
		pdu, err := asn.Decode(octets)
		if err != nil || pdu.Component.MsrPositionRsp == nil {
			return
		}
		s := session{sky: moment, job: gnss.Job{Near: cell}}
		if fix, err := s.read([]*asn.MsrPositionRsp{pdu.Component.MsrPositionRsp}); err == nil && !(fix.Distance(place) < 60e3 && fix.Covariance.EastEast > 0) {
			t.Errorf("%+v", fix)
		}
	})
}

func BenchmarkLocate(b *testing.B) {
	for b.Loop() {
		if _, err := Locate(b.Context(), (&Handset{Antenna: moment}).Link(), moment, gnss.Job{Near: cell}); err != nil {
			b.Fatal(err)
		}
	}
}
