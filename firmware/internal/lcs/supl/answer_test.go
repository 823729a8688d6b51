package supl_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
)

func TestAnOldFixKeepsItsTime(t *testing.T) {
	const age = 140 * time.Second
	b := newBench(t)
	b.alter(func(pdu *ulp.ULPPDU) {
		var response rrlp.PDU
		m := pdu.Message.MsSUPLPOS
		if m != nil && rrlp.Encoding.Unmarshal(m.PosPayLoad.RrlpPayload, &response) == nil && response.Component.MsrPositionRsp != nil {
			const period = 4 * time.Hour
			tow := response.Component.MsrPositionRsp.LocationInfo.GpsTOW
			*tow = (*tow + (period - age).Milliseconds()) % period.Milliseconds()
			m.PosPayLoad.RrlpPayload, _ = rrlp.Encoding.Marshal(&response)
		}
	})
	b.deploy(false, "")
	asked := time.Now()
	position := b.ask("<hor_acc>50</hor_acc><max_loc_age>300</max_loc_age>")
	b.wantFix(position, "A-GNSS", truth, 25)
	dated, _ := time.Parse("20060102150405", position.Data.Time.Value)
	if dated.Before(asked.Add(-age-2*time.Second)) || dated.After(time.Now().Add(-age)) {
		t.Errorf("dated %v, asked at %v", dated, asked)
	}
	b.wantFix(b.ask("<hor_acc>50</hor_acc><max_loc_age>60</max_loc_age>"), "cell", b.Cell, 3)
}

func TestASlowHandsetHasUntilTheDeadline(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.Handset.Dial = func(ctx context.Context, name string) (net.Conn, error) {
		time.Sleep(3 * time.Second)
		return b.Dial(ctx, name)
	}
	b.deploy(false, "timeout = 2s")
	b.wantFix(b.ask(""), "A-GNSS", truth, 25)
}

func TestA5GCellIsACoarsePosition(t *testing.T) {
	b := newBench(t)
	b.Handset.Receiver.Antenna = nil
	b.alter(func(pdu *ulp.ULPPDU) {
		if m := pdu.Message.MsSUPLPOSINIT; m != nil {
			cell := ulp.ServCellNR{TrackingAreaCode: per.BitsOf(1, 24), CellGlobalId: ulp.CellGlobalIdNR{
				PlmnIdentity: ulp.PLMNIdentity{Mcc: []int64{0, 0, 1}, Mnc: []int64{0, 1}}, CellIdentityNR: per.BitsOf(1<<35, 36),
			}}
			nr := &ulp.NRCellInformation{ServingCellInformation: []ulp.ServCellNR{cell}}
			m.LocationId.CellInfo = ulp.CellInfo{Ver2CellInfoExtension: &ulp.Ver2CellInfoExtension{NrCell: nr}}
		}
	})
	b.deploy(false, "[[cell]]\nmcc = 1\nmnc = 1\nci = 34359738368\nlat = -33.8568\nlon = 151.2153\nradius_m = 300")
	b.wantFix(b.ask(""), "cell", truth, 3)
}
