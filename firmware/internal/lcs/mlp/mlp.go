// Package mlp is the front for OMA's Mobile Location Protocol, 3.1 to 3.5: the emergency
// and standard immediate services, and their reports. Clauses are those of 3.5.
package mlp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

// Front is the section [mlp].
type Front struct {
	endpoint lcs.Endpoint
	reportCA string
	ownCivic bool // civicloc goes in pd before 3.3 too, where it is not valid

	core    *lcs.Core
	reports *http.Client
}

// Keys binds the section.
func (f *Front) Keys(dir string) []setting.Key {
	return []setting.Key{setting.Section("mlp", append(f.endpoint.Keys(dir),
		setting.Optional("report_ca", &f.reportCA, setting.PathFrom(dir)),
		setting.Optional("civicloc_before_3_3", &f.ownCivic, setting.Bool),
	))}
}

// Endpoint is where requests are taken.
func (f *Front) Endpoint() lcs.Endpoint { return f.endpoint }

// Check refuses a port that nobody may use.
func (f *Front) Check(root *setting.Node) error {
	section := root.Child("mlp")
	if f.endpoint.Listen != "" && len(root.Child("client").Items()) == 0 {
		return section.Errorf("[mlp] needs a [[client]] with an id and a password")
	}
	if _, err := lcs.Trust(f.reportCA); err != nil {
		return section.Child("report_ca").Errorf("%w", err)
	}
	return f.endpoint.Check(section)
}

// Start delivers reports, and with listen takes requests.
func (f *Front) Start(core *lcs.Core) (err error) {
	f.core = core
	if f.reports, err = web.ClientFor(core, f.reportCA); err != nil {
		return err
	}
	core.ReportWith(f.report)
	if f.endpoint.Listen == "" {
		return nil
	}
	return web.Serve(core, "mlp", f.endpoint, web.Handler(f.answer))
}

func (f *Front) answer(ctx context.Context, from netip.AddrPort, body []byte) any {
	var message svcInit
	malformed := web.Unmarshal(body, &message)
	own, declared, unsupported := versionsOf(message.Version, body)
	client := dialect{version: own, shapes: message.Shapes, ownCivic: f.ownCivic}
	if malformed != nil {
		return client.resultOf(lcs.Emergency, nil, refuse(syntaxError, "%.200s", malformed))
	}
	asked, common := message.Emergency, lcs.Request{Protocol: "mlp", Peer: from.String()}
	if asked == nil && message.Standard != nil {
		asked, common.Service = message.Standard, lcs.Commercial
	}
	var err error
	id, password := strings.TrimSpace(message.ID), strings.TrimSpace(message.Password)
	common.Client, err = f.core.Authenticate(ctx, id, password, from.Addr())
	switch {
	case err == nil && asked == nil:
		return client.notOffered(message.Other.XMLName.Local)
	case err != nil || !common.Client.May(common.Service):
		return client.resultOf(common.Service, nil, f.core.Refuse(&common, cmp.Or[error](err, lcs.Unauthorised)))
	case unsupported != nil:
		return client.resultOf(common.Service, nil, unsupported)
	}
	callers, err := asked.read(&common, own)
	findings := make([]finding, len(callers))
	var locating sync.WaitGroup
	for i, c := range callers {
		locating.Go(func() { findings[i] = f.locate(ctx, common, c) })
	}
	locating.Wait()
	client.version, client.geo = client.versionFor(findings, declared), asked.Geo
	return client.resultOf(common.Service, findings, err)
}

func (f *Front) locate(ctx context.Context, request lcs.Request, c *caller) finding {
	found := finding{caller: c}
	if request.Target = c.target; c.err == nil {
		found.answer, found.err = f.core.Locate(ctx, &request)
		found.missed = !request.QoP.Allows(found.answer) || request.QoP.TooOld(found.answer)
	}
	call, _ := f.core.CallOf(ctx, &request) // Locate has said why there is none
	key, _ := call.ID(lcs.ESQK)
	found.key = key.Value
	return found
}

const reportTimeout = 5 * time.Second

func (f *Front) report(ctx context.Context, report lcs.Report) error {
	if len(report.Target.IDs) == 0 {
		return errors.New("the report names nobody")
	}
	service := lcs.Emergency
	if report.Event == lcs.Transferred {
		service = lcs.Commercial
	}
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	outcomes, sent := make(chan error), 0
	for _, client := range f.core.Settings.Clients {
		addressed := client.ID == report.Client || report.Client == "" && service == lcs.Emergency
		if !addressed || !client.May(service) || client.ReportURL == "" {
			continue
		}
		sent++
		go func() {
			document := dialect{version: v31 + version(client.ReportIn)}.reportOf(report)
			err := web.Post(ctx, f.reports, client.ReportURL, document, nil)
			f.core.Reported(&lcs.Request{
				Protocol: "mlp", Peer: client.ReportURL, Client: &client, Service: service, Target: report.Target,
			}, err)
			outcomes <- err
		}()
	}
	if sent == 0 && (report.Client != "" || service != lcs.Emergency) {
		return fmt.Errorf("%w: %.40q is not a client with a report_url and the right to %v service", lcs.Unauthorised, report.Client, service)
	}
	var err error
	for range sent {
		err = errors.Join(err, <-outcomes)
	}
	return err
}
