package diameter

import (
	"encoding/binary"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/sls"
	"github.com/utdoa/utdoa/rpp"
)

// Subscriber returns whom the message is about.
func (m *Message) Subscriber() identity.Subscriber {
	return identity.New(m.IMSI, identity.Digits(m.MSISDN), m.IMEI)
}

// About names a subscriber in the message, and returns it.
func (m *Message) About(s identity.Subscriber) *Message {
	m.IMSI, m.MSISDN, m.IMEI = s.IMSI, identity.TBCD(s.MSISDN), s.IMEI
	return m
}

// QoSOf codes a quality. The response time is lost, except for whether it is low.
func QoSOf(q lcs.QoP) *QoS {
	qos := &QoS{DelayTolerant: new(int32(1))}
	if q.LowDelay {
		*qos.DelayTolerant = 0
	}
	if q.Horizontal > 0 {
		qos.Horizontal = new(uint32(gnss.AccuracyCode[rpp.Uncertainty](q.Horizontal)))
	}
	if q.Vertical > 0 {
		qos.Vertical, qos.VerticalRequested = new(uint32(gnss.AccuracyCode[rpp.AltitudeUncertainty](q.Vertical))), new(int32(1))
	}
	return qos
}

// QoP is the reverse of QoSOf. q may be nil.
func (q *QoS) QoP() (qop lcs.QoP) {
	if q == nil {
		return qop
	}
	if q.Horizontal != nil {
		qop.Horizontal = gnss.Accuracy(rpp.Uncertainty(min(*q.Horizontal, 127)))
	}
	if q.Vertical != nil {
		qop.Vertical = gnss.Accuracy(rpp.AltitudeUncertainty(min(*q.Vertical, 127)))
	}
	qop.LowDelay = q.DelayTolerant != nil && *q.DelayTolerant == 0
	return qop
}

// ECGIOf codes a cell (TS 29.274 8.21.5).
func ECGIOf(cell lcs.CellID) []byte {
	return binary.BigEndian.AppendUint32(identity.PLMN(cell), uint32(cell.CI))
}

// Cell returns the serving cell, or nil.
func (p Position) Cell() *lcs.CellID {
	if len(p.ECGI) != 7 {
		return nil
	}
	return identity.Cell(p.ECGI[:3], binary.BigEndian.Uint32(p.ECGI[3:]))
}

// Answer reads the estimate. Without a usable one it gives the serving cell's area, if that is known.
func (p Position) Answer(areaOf func(lcs.CellID) (gnss.Area, bool)) (answer lcs.Answer, err error) {
	if answer.Shape, err = lcs.DecodeGAD(p.Estimate); err == nil {
		answer.Method = sls.MethodOf(p.Methods)
	}
	if cell := p.Cell(); err != nil && cell != nil {
		if area, known := areaOf(*cell); known {
			answer, err = lcs.FromCell(area), nil
		}
	}
	if err != nil {
		return lcs.Answer{}, lcs.MethodFailure.Errorf("the network gave neither a usable estimate nor a known cell")
	}
	if answer.Time = time.Now(); p.Age != nil {
		const oldest = 32767 // TS 29.002
		answer.Time = answer.Time.Add(-time.Duration(min(*p.Age, oldest)) * time.Minute)
	}
	return answer, nil
}
