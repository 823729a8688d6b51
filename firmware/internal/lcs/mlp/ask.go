package mlp

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

// Asker is an emergency centre's end of MLP.
type Asker struct {
	HTTP              *http.Client
	URL, ID, Password string
}

// emergencyRequest is the svc_init that an Asker sends.
type emergencyRequest struct {
	XMLName xml.Name `xml:"svc_init"`
	Version string   `xml:"ver,attr"`
	Header  struct {
		Version  string `xml:"ver,attr"`
		ID       string `xml:"client>id"`
		Password string `xml:"client>pwd"`
	} `xml:"hdr"`
	Request struct {
		Version string `xml:"ver,attr"`
		Caller  MSID   `xml:"msids>msid"`
		Timer   int    `xml:"eqop>resp_timer"`
		Moment  typed  `xml:"loc_type"`
	} `xml:"eme_lir"`
}

// Locate returns one caller's position, and gives the server so long to find it.
func (a Asker) Locate(ctx context.Context, caller lcs.ID, within time.Duration) (*Data, error) {
	request := emergencyRequest{Version: v35.String()}
	request.Header.Version, request.Header.ID, request.Header.Password = request.Version, a.ID, a.Password
	request.Request.Version, request.Request.Caller = request.Version, nameOf(caller)
	request.Request.Timer = max(1, int(within.Seconds()))
	request.Request.Moment.Type = "CURRENT"
	var result Result
	if err := web.Post(ctx, a.HTTP, a.URL, request, &result); err != nil {
		return nil, err
	}
	switch answer := result.Emergency; {
	case answer != nil && answer.Result != nil:
		return nil, answer.asError()
	case answer == nil || len(answer.Emergency) != 1:
		return nil, errors.New("the reply is not an eme_lia for one caller")
	case answer.Emergency[0].Error != nil:
		return nil, answer.Emergency[0].Error.asError()
	case answer.Emergency[0].Data == nil:
		return nil, errors.New("the reply has neither a position nor a cause")
	default:
		return answer.Emergency[0].Data, nil
	}
}

func (f Failure) asError() error {
	if f.Result == nil {
		return errors.New("the reply has an error without a result")
	}
	return fmt.Errorf("result %d, %.60s: %.1000s", f.Result.ID, f.Result.Slogan, f.Detail)
}
