// Package diameter speaks SLg (TS 29.172) and SLh (TS 29.173) between known peers.
package diameter

import (
	"bytes"
	"errors"
	"net"

	"github.com/fiorix/go-diameter/v4/diam"
)

const (
	vendor3GPP = 10415
	slg        = 16777255
	slh        = 16777291
)

// Command is what a request asks for.
type Command uint32

// The commands.
const (
	capabilitiesExchange Command = 257
	deviceWatchdog       Command = 280
	disconnectPeer       Command = 282
	ProvideLocation      Command = 8388620
	LocationReport       Command = 8388621
	RoutingInfo          Command = 8388622
)

func (c Command) application() uint32 {
	switch c {
	case ProvideLocation, LocationReport:
		return slg
	case RoutingInfo:
		return slh
	}
	return 0
}

// Message is any request or answer. What is zero is not sent, and other AVPs are passed over.
type Message struct {
	Command Command

	Session          string        `avp:"Session-Id,omitempty"`
	Result           uint32        `avp:"Result-Code,omitempty"`
	Experimental     *experimental `avp:"Experimental-Result"`
	SessionState     *int32        `avp:"Auth-Session-State"`
	Host             string        `avp:"Origin-Host,omitempty"`
	Realm            string        `avp:"Origin-Realm,omitempty"`
	DestinationHost  string        `avp:"Destination-Host,omitempty"`
	DestinationRealm string        `avp:"Destination-Realm,omitempty"`
	DisconnectCause  *int32        `avp:"Disconnect-Cause"`
	capabilities

	LocationType *int32       `avp:"SLg-Location-Type"`
	Event        *Event       `avp:"Location-Event"`
	IMSI         string       `avp:"User-Name,omitempty"`
	MSISDN       []byte       `avp:"MSISDN,omitempty"`
	IMEI         string       `avp:"IMEI,omitempty"`
	Client       *ClientName  `avp:"LCS-EPS-Client-Name"`
	ClientType   *int32       `avp:"LCS-Client-Type"`
	Priority     *uint32      `avp:"LCS-Priority"`
	QoS          *QoS         `avp:"LCS-QoS"`
	Shapes       uint32       `avp:"Supported-GAD-Shapes,omitempty"`
	Privacy      *PrivacyRule `avp:"LCS-Privacy-Check-Non-Session"`
	Position
	Serving     *ServingNode `avp:"Serving-Node"`
	GMLCAddress net.IP       `avp:"GMLC-Address,omitempty"`
	Proxies     []string     `avp:"Proxy-Info"`
}

type experimental struct {
	Vendor uint32 `avp:"Vendor-Id"`
	Code   uint32 `avp:"Experimental-Result-Code"`
}

type capabilities struct {
	Address      net.IP        `avp:"Host-IP-Address,omitempty"`
	Vendor       *uint32       `avp:"Vendor-Id"`
	Product      string        `avp:"Product-Name,omitempty"`
	Started      uint32        `avp:"Origin-State-Id,omitempty"`
	Vendors      []uint32      `avp:"Supported-Vendor-Id"`
	Applications []application `avp:"Vendor-Specific-Application-Id"`
}

type application struct {
	Vendor uint32 `avp:"Vendor-Id"`
	ID     uint32 `avp:"Auth-Application-Id"`
}

// Position is where a node says that a caller is.
type Position struct {
	Estimate []byte  `avp:"Location-Estimate,omitempty"` // TS 23.032
	Age      *uint32 `avp:"Age-Of-Location-Estimate"`    // minutes
	Methods  []byte  `avp:"EUTRAN-Positioning-Data,omitempty"`
	ECGI     []byte  `avp:"ECGI,omitempty"`
}

// Event is the occasion of a report.
type Event int32

// The occasions.
const (
	Origination Event = iota
	Release
	MobileOriginated
	Handover
)

// Values of LocationType and ClientType.
const (
	CurrentLocation int32 = 0
	EmergencyClient int32 = 0
	ValueAdded      int32 = 1
)

// ClientName is who asks, or who is to be told.
type ClientName struct {
	Name   string `avp:"LCS-Name-String"`
	Format int32  `avp:"LCS-Format-Indicator"` // 0 is a logical name
}

// QoS has its accuracies in the codes of TS 23.032.
type QoS struct {
	Horizontal        *uint32 `avp:"Horizontal-Accuracy"`
	Vertical          *uint32 `avp:"Vertical-Accuracy"`
	VerticalRequested *int32  `avp:"Vertical-Requested"`
	DelayTolerant     *int32  `avp:"Response-Time"`
}

// Privacy is what the MME must do before it locates a subscriber.
type Privacy int

// The checks, as on the wire.
const (
	Allowed Privacy = iota
	Notify
	AskOrAllow // if there is no reply
	AskOrDeny
	NotAllowed
)

// PrivacyRule holds a check. Without one, nothing is allowed.
type PrivacyRule struct {
	Check *Privacy `avp:"LCS-Privacy-Check"`
}

// ServingNode is the MME, SGSN or MSC that serves a subscriber.
type ServingNode struct {
	SGSNNumber  []byte `avp:"SGSN-Number,omitempty"`
	SGSN        string `avp:"SGSN-Name,omitempty"`
	SGSNRealm   string `avp:"SGSN-Realm,omitempty"`
	MME         string `avp:"MME-Name,omitempty"`
	MMERealm    string `avp:"MME-Realm,omitempty"`
	MSCNumber   []byte `avp:"MSC-Number,omitempty"`
	GMLCAddress net.IP `avp:"GMLC-Address,omitempty"`
}

func encode(m *Message, header diam.Header) ([]byte, error) {
	wire := diam.NewMessage(header.CommandCode, header.CommandFlags, header.ApplicationID, 0, 0, dictionary())
	wire.Header.HopByHopID, wire.Header.EndToEndID = header.HopByHopID, header.EndToEndID
	if err := wire.Marshal(m); err != nil {
		return nil, err
	}
	return wire.Serialize()
}

// decode returns the header, if there is one, even with an error.
func decode(data []byte) (*Message, *diam.Header, error) {
	header, err := diam.DecodeHeader(data)
	if err != nil {
		return nil, nil, err
	}
	m := &Message{Command: Command(header.CommandCode)}
	if int(header.MessageLength) != len(data) {
		return m, header, errors.New("the length in the header is wrong")
	}
	wire, err := diam.ReadMessage(bytes.NewReader(data), dictionary())
	if err == nil {
		err = wire.Unmarshal(m)
	}
	return m, header, err
}
