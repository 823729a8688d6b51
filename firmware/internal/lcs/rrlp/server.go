package rrlp

import asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"

// Server is the location server's end. Its zero value keeps to TS 44.031 as it stands.
type Server struct {
	// SUPL1 suits SUPL 1.0, whose RRLP is that of Release 5. Some clients fail on later
	// extensions, which they should pass over, and some read only the first PDU of assistance.
	SUPL1 bool
}

// maxSUPL1PDU leaves room for the session's IDs, since a client may have 8192 octets for all of SUPL POS.
const maxSUPL1PDU = 7500

func (s Server) maxPDU() int {
	if s.SUPL1 {
		return maxSUPL1PDU
	}
	return MaxPDU
}

// adapt takes out of a request what the handset's release lacks. For GPS that only refines the rest.
func (s Server) adapt(request asn.RRLPComponent) {
	if s.SUPL1 && request.AssistanceData != nil {
		request.AssistanceData.Rel7AssistanceDataExtension = nil
	}
	if s.SUPL1 && request.MsrPositionReq != nil {
		request.MsrPositionReq.Rel7MsrPositionReqExtension = nil
	}
}
