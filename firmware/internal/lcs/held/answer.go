package held

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

const heldSpace = "urn:ietf:params:xml:ns:geopriv:held"

// answer serves a request by device identity.
func (f *Front) answer(r *http.Request, asked *lcs.Request, body []byte) (*element, error) {
	ctx := r.Context()
	message, wanted, err := f.read(body, asked)
	if err != nil {
		return nil, err
	}
	if asked.Target, err = message.target(web.Peer(r).Addr()); err != nil {
		return nil, err
	}
	f.findKey(ctx, asked)
	call, err := f.core.CallOf(ctx, asked)
	if err != nil {
		return nil, f.core.Refuse(asked, err)
	}
	ref := &reference{issuedTo: asked.Client, asked: asked.Target.IDs[0], lasting: lasting(asked.Target, call)}
	_, byAddress := asked.Target.ID(lcs.IP)
	wantsValue := wanted.has(geodetic) || wanted.has(civic)

	var presence *element
	if wantsValue || byAddress || ref.lasting == nil {
		answer, err := f.core.Locate(ctx, asked)
		switch {
		case err == nil:
			ref.keep(answer)
		case !wanted.has(locationURI) || !wanted.named || wanted.exact && wantsValue:
			return nil, err
		case ref.lasting == nil || lcs.CauseOf(err) <= lcs.UnknownTarget || lcs.CauseOf(err) == lcs.Denied:
			return nil, err // a URI would do no better later
		}
		if ref.first != nil && wantsValue {
			if presence, err = presenceOf(answer, wanted); err != nil {
				return nil, err
			}
		}
	}
	if !wanted.has(locationURI) {
		return locationResponse(presence), nil
	}
	f.core.Referred(asked)
	uri := f.baseOf(r) + uriPath + f.references.add(ref)
	set := tag("locationUriSet", text("locationURI", uri)).with("expires", ref.expires.UTC().Format(time.RFC3339))
	return locationResponse(set, presence), nil
}

// findKey takes a number for an ESQK if a call has that key, with or without North America's country code.
func (f *Front) findKey(ctx context.Context, asked *lcs.Request) {
	for i, id := range asked.Target.IDs {
		if id.Kind != lcs.MSISDN {
			continue
		}
		for _, digits := range []string{id.Value, strings.TrimPrefix(id.Value, "1")} {
			key := lcs.ID{Kind: lcs.ESQK, Value: digits}
			if call, _ := f.core.CallOf(ctx, &lcs.Request{Target: lcs.Target{IDs: []lcs.ID{key}}}); call.IDs != nil {
				asked.Target.IDs[i] = key
			}
		}
	}
}

// resolve serves a request to a location URI. Its device is ignored, and it gets no further URI (RFC 6753 3.1).
func (f *Front) resolve(ctx context.Context, asked *lcs.Request, ref *reference, body []byte) (*element, error) {
	_, wanted, err := f.read(body, asked)
	if err != nil {
		return nil, err
	}
	if wanted.exact && wanted.has(locationURI) {
		return nil, fail(cannotProvide, "a location URI gives no further URI")
	}
	answer, err := f.follow(ctx, asked, ref)
	if err != nil {
		return nil, err
	}
	return presenceOf(answer, wanted)
}

// follow locates a reference's caller anew. One whom only an address or an ESQK could reach
// stays where they were found, since either may have passed to someone else. So does one who is not found again.
func (f *Front) follow(ctx context.Context, asked *lcs.Request, ref *reference) (lcs.Answer, error) {
	if ref.lasting != nil {
		asked.Target.IDs = slices.Clone(ref.lasting)
		answer, err := f.core.Locate(ctx, asked)
		// A standing answer is wrong, and not just old, once its terminal has moved.
		if err == nil || lcs.CauseOf(err) > lcs.MethodFailure || ref.first == nil || ref.first.Standing {
			return answer, err
		}
	}
	asked.Target.IDs = []lcs.ID{ref.asked}
	_, end, err := f.core.Begin(ctx, asked)
	if err != nil {
		return lcs.Answer{}, err
	}
	asked.Method = ref.first.Method
	end(nil)
	return *ref.first, nil
}

func locationResponse(parts ...*element) *element {
	return tag("locationResponse", parts...).with("xmlns", heldSpace)
}

// Error codes (RFC 5985 6.3, RFC 6155 2.3).
const (
	badIdentifier = "badIdentifier"
	cannotProvide = "cannotProvideLiType"
)

// failure is a fault of the request itself.
type failure struct {
	error
	code string
}

func fail(code, format string, args ...any) error { return failure{fmt.Errorf(format, args...), code} }

func errorOf(err error) *element {
	code := "locationUnknown"
	switch lcs.CauseOf(err) {
	case lcs.Timeout:
		code = "timeout"
	case lcs.Denied:
		code = "notLocatable"
	case lcs.SystemFailure, lcs.Overloaded, lcs.Cancelled:
		code = "generalLisError"
	}
	if errors.Is(err, lcs.ErrTwoCallers) {
		code = badIdentifier
	}
	if f, ok := errors.AsType[failure](err); ok {
		code = f.code
	}
	return tag("error", text("message", err.Error()).with("xml:lang", "en")).with("xmlns", heldSpace).with("code", code)
}
