package mlp

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

var (
	point   = geo.Point{Lat: -33.99999999, Lon: -0.0015, Height: -3.4}
	answers = map[string]lcs.Answer{
		"101": {Shape: &lcs.Shape{Point: point, Ellipse: geo.Ellipse{SemiMajor: 12.1, SemiMinor: 4, Orientation: 179.7}, Confidence: 68, HasAltitude: true, AltitudeError: 7.2}},
		"102": {Shape: &lcs.Shape{Point: point, Ellipse: geo.Ellipse{SemiMajor: 900, SemiMinor: 900}}},
		"103": {Shape: &lcs.Shape{Point: point, Arc: &lcs.Arc{Inner: 100, Outer: 250, Start: 300, Sweep: 120}}},
		"104": {Shape: &lcs.Shape{Point: point}},
		"105": {Civic: lcs.Civic{{Type: "RD", Value: "<Bell> & Co"}}},
		"106": {Shape: &lcs.Shape{Point: point}, Civic: lcs.Civic{{Type: "country", Value: "GB"}, {Type: "LOC", Value: "2---\x01-"}}},
	}
)

// table answers from answers, and passes on what it was asked.
type table chan *lcs.Request

func (asked table) Locate(_ context.Context, r *lcs.Request) (lcs.Answer, error) {
	select {
	case asked <- r:
	default:
	}
	answer, ok := answers[r.Target.IDs[0].Value]
	if answer.Time, answer.Method = time.Date(2026, 3, 1, 13, 0, 5, 0, time.FixedZone("", 3600)), "table"; !ok {
		return answer, lcs.Unreachable
	}
	return answer, nil
}

func start(tb testing.TB, reportURL string) (*Front, table) {
	settings := lcs.DefaultSettings()
	settings.Clients = []lcs.Client{
		{ID: "psap", Password: "pässword", Services: []lcs.Service{lcs.Emergency}, ReportURL: reportURL},
		{ID: "taxi", Password: "pässword", Services: []lcs.Service{lcs.Commercial}, ReportURL: reportURL},
		{ID: "afar", Password: "pässword", Services: []lcs.Service{lcs.Emergency}, Allow: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}},
	}
	settings.Cells = []lcs.Cell{{CellID: lcs.CellID{MCC: 238, MNC: 1, LAC: 100, CI: 200}, Area: gnss.Area{Centre: point, Radius: 3000}}}
	settings.Cells = append(settings.Cells, lcs.Cell{CellID: lcs.CellID{MCC: 238, MNC: 1, CI: 1 << 20}, Area: gnss.Area{Radius: 700}})
	core, _ := lcs.New(settings, nil, slog.New(slog.DiscardHandler))
	tb.Cleanup(func() { _ = core.Close() })
	f, asked := &Front{endpoint: lcs.Endpoint{Listen: "127.0.0.1:0"}}, make(table, 1)
	core.Plug(asked, lcs.Emergency, lcs.Commercial)
	if err := f.Start(core); err != nil {
		tb.Fatal(err)
	}
	return f, asked
}

func document(client, service, contents string) string {
	return fmt.Sprintf(`<svc_init ver="3.1.0"><hdr ver="3.0.0"><client><id>%s</id><pwd>pässword</pwd></client></hdr><%s>%s</%[2]s></svc_init>`, client, service, contents)
}

func msids(numbers ...string) string {
	return "<msids><msid>" + strings.Join(numbers, "</msid><msid>") + "</msid></msids>"
}

func emergency(contents string) string { return document("psap", "eme_lir", contents) }

func (f *Front) post(t *testing.T, body string) string {
	reply, err := http.Post("http://"+f.core.Addresses()["mlp"]+"/any/path", "text/xml", strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	text, _ := io.ReadAll(reply.Body)
	return regexp.MustCompile(`>\s+<`).ReplaceAllString(string(text), "><")
}

func TestAnswers(t *testing.T) {
	f, _ := start(t, "")
	good, entity := emergency(msids("101")), filepath.Join(t.TempDir(), "entity")
	_ = os.WriteFile(entity, []byte("101"), 0o600)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?>` + good)
	const located = `<eme_lia ver="3.0.0"><eme_pos><msid type="MSISDN">101</msid><pd><!-- table --><time utc_off="+0000">20260301120005</time>` +
		`<shape><EllipticalArea><coord><X>34 00 00.000S</X><Y>0 00 05.400W</Y></coord><angle>0</angle><semiMajor>13</semiMajor><semiMinor>4</semiMinor>` +
		`</EllipticalArea></shape><alt>-3</alt><alt_acc>8</alt_acc><lev_conf>68</lev_conf></pd></eme_pos></eme_lia>`
	for name, c := range map[string]struct{ body, want string }{
		"plain":            {good, located},
		"DOCTYPE":          {`<?xml version="1.0"?><!DOCTYPE svc_init SYSTEM "MLP_SVC_INIT_310.DTD" [<!ENTITY % x SYSTEM "none.dtd"> %x;]>` + good, located},
		"namespace":        {strings.Replace(good, "<svc_init", `<svc_init xmlns="MLP_SVC_INIT_310.dtd"`, 1), located},
		"byte order mark":  {"\ufeff" + good, located},
		"UTF-16":           {wide, located},
		"Latin-1":          {`<?xml version="1.0" encoding="ISO-8859-1"?>` + strings.Replace(good, "ä", "\xe4", 1), located},
		"civic":            {emergency(msids("105")), `</time><civicloc><civicloc_element element_type="RD">&lt;Bell&gt; &amp; Co<`},
		"one bad name":     {emergency(msids("x", "102")), `<radius>900</radius>`},
		"absent":           {emergency(msids("999")), `<poserr><result resid="5">`},
		"standard":         {document("taxi", "slir", msids("102")), `<slia ver="3.0.0"><pos><msid`},
		"external entity":  {`<!DOCTYPE svc_init [<!ENTITY n SYSTEM "` + entity + `">]>` + emergency(msids("&n;")), `resid="106"`},
		"internal entity":  {`<!DOCTYPE svc_init [<!ENTITY n "101">]>` + emergency(msids("&n;")), `resid="106"`},
		"empty":            {"", `resid="106"`},
		"cut short":        {good[:len(good)-20], `resid="106"`},
		"too long":         {good + strings.Repeat(" ", 200_000), "the request is over"},
		"wrong password":   {strings.Replace(good, "päss", "pass", 1), `<eme_lia ver="3.0.0"><result resid="3">`},
		"unknown client":   {document("nobody", "eme_lir", msids("101")), `resid="3"`},
		"wrong address":    {document("afar", "eme_lir", msids("101")), `resid="3"`},
		"not for this one": {document("taxi", "eme_lir", msids("101")), `resid="3"`},
		"nor for this":     {document("psap", "slir", msids("101")), `<slia ver="3.0.0"><result resid="3">`},
		"triggered":        {document("psap", "tlrr", msids("101")), `<tlra ver="3.0.0"><result resid="108"`},
		"no such service":  {document("psap", "skir", ""), `<gem ver="3.0.0"><result resid="108">`},
		"nobody":           {emergency(""), `resid="105"`},
		"a range":          {emergency("<msids><msid_range/></msids>"), `resid="107"`},
		"a crowd":          {emergency(msids(strings.Fields(strings.Repeat("101 ", 17))...)), `resid="104"`},
		"bad accuracy":     {emergency(msids("101") + "<eqop><hor_acc>NaN</hor_acc></eqop>"), `hor_acc: &#34;NaN&#34; is not`},
		"whose address":    {emergency(msids("101", "102") + "<set_address>127.0.0.1</set_address>"), `resid="105"`},
		"bad channel":      {emergency(msids("101") + "<rpp_request>0102</rpp_request>"), `resid="105"`},
	} {
		if got := f.post(t, c.body); !strings.Contains(got, c.want) {
			t.Errorf("%s: want %s in\n%s", name, c.want, got)
		}
	}
}

func TestWrongPasswordsLockNoCentreOut(t *testing.T) {
	f, _ := start(t, "")
	good := emergency(msids("101"))
	for range 6 {
		f.post(t, strings.Replace(good, "päss", "pass", 1))
	}
	if got := f.post(t, good); !strings.Contains(got, "<pd>") || f.core.Passwords.Counts().Wrong != 6 {
		t.Errorf("%+v:\n%s", f.core.Passwords.Counts(), got)
	}
}

func TestRequestIsRead(t *testing.T) {
	f, asked := start(t, "")
	f.post(t, emergency(`<msid type="EME_MSID"> 101 </msid><gsm_net_param><cgi><mcc>001</mcc><mnc>01</mnc><lac>010</lac><cellid>7</cellid></cgi>
		<imsi>001010123456789</imsi></gsm_net_param><eqop><resp_req type="LOW_DELAY"/><resp_timer>8</resp_timer><hor_acc>50</hor_acc>
		<alt_acc>3</alt_acc><max_loc_age>60</max_loc_age></eqop><loc_type type="CURRENT_OR_LAST"/><set_address>::1</set_address>`))
	target := lcs.Target{
		IDs:  []lcs.ID{{Kind: lcs.ESQK, Value: "101"}, {Kind: lcs.IMSI, Value: "001010123456789"}, {Kind: lcs.IP, Value: "::1"}},
		Cell: &lcs.CellID{MCC: 1, MNC: 1, LAC: 10, CI: 7},
	}
	qop := lcs.QoP{Horizontal: 50, Vertical: 3, MaxAge: time.Minute, ResponseTime: 8 * time.Second, LowDelay: true}
	r := <-asked
	if r.QoP.Since = qop.Since; !reflect.DeepEqual(r.Target, target) || r.QoP != qop || r.Moment != lcs.CurrentOrLast {
		t.Errorf("%+v", r)
	}
}

func reports(t *testing.T) (documents []string) {
	received := make(chan string, 8)
	client := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		received <- string(body)
	}))
	defer client.Close()
	f, _ := start(t, client.URL)
	target := lcs.Target{IDs: []lcs.ID{{Kind: lcs.IMSI, Value: "001010123456789"}, {Kind: lcs.ESQK, Value: "2025550100"}}}
	for _, report := range []lcs.Report{{Answer: answers["101"]}, {Event: lcs.CallReleased, Err: lcs.Timeout}, {Event: lcs.Transferred, Client: "taxi", Answer: answers["103"]}} {
		if report.Target = target; f.core.Report(t.Context(), report) != nil || len(received) != 1 {
			t.Fatalf("%+v reached %d clients", report, len(received))
		}
		documents = append(documents, <-received)
	}
	for _, to := range []string{"", "psap", "nobody"} {
		if err := f.core.Report(t.Context(), lcs.Report{Event: lcs.Transferred, Client: to, Target: target}); err == nil || len(received) > 0 {
			t.Errorf("a position was transferred to %q", to)
		}
	}
	return documents
}

func TestReports(t *testing.T) {
	for i, text := range reports(t) {
		if want := []string{`(?s)"EME_ORG".*<esrk>2025550100<`, `(?s)"EME_REL".*<poserr>`, `(?s)<slrep.*<stopAngle>120<`}[i]; !regexp.MustCompile(want).MatchString(text) {
			t.Errorf("want %s in\n%s", want, text)
		}
	}
}

// OMA's DTDs declare everything from eme_pos, pos and eme_event inwards; the envelopes' were not found.
func TestMLPAnswersAreValid(t *testing.T) {
	xmllint, dtd := testenv.Tool(t, "xmllint"), testenv.Shared(t, "standards/mlp/MLP_SVC_INIT_310.DTD")
	f, _ := start(t, "")
	all := msids("101", "102", "103", "104", "106", "999", "x")
	text := f.post(t, emergency(all)) + f.post(t, document("taxi", "slir", all)) + strings.Join(reports(t), "")
	parts := regexp.MustCompile(`(?s)<eme_event .*?</eme_event>|<eme_pos>.*?</eme_pos>|<pos>.*?</pos>`).FindAllString(text, -1)
	if len(parts) != 17 {
		t.Fatalf("%d parts in\n%s", len(parts), text)
	}
	for i, part := range append(parts, strings.Replace(parts[0], "<alt>-3</alt>", "", 1)) {
		command := exec.CommandContext(t.Context(), xmllint, "--noout", "--nonet", "--dtdvalid", dtd, "-")
		command.Stdin = strings.NewReader(part)
		if output, err := command.CombinedOutput(); (err == nil) != (i < len(parts)) { // the last is spoilt, to show that it looks
			t.Errorf("%v: %s\n%s", err, output, part)
		}
	}
}

// The envelope is ours, after 5.2.3.3.2; what it includes is OMA's.
func TestAnAddressExtendsMLP31Validly(t *testing.T) {
	xmllint, dir := testenv.Tool(t, "xmllint"), t.TempDir()
	envelope := `<!ENTITY % extension.param "">
		<!ELEMENT svc_result (eme_lia)> <!ATTLIST svc_result ver CDATA #FIXED "3.1.0">
		<!ELEMENT eme_lia ((eme_pos+ | (result, add_info?)) %extension.param;)> <!ATTLIST eme_lia ver CDATA #FIXED "3.0.0">`
	for _, module := range []string{"ID_300", "LOC_310", "SHAPE_310", "QOP_300"} {
		path := testenv.Shared(t, "standards/mlp/MLP_"+module+".DTD")
		envelope += fmt.Sprintf(`<!ENTITY %% %s SYSTEM %q> %%%[1]s;`, module, path)
	}
	if err := os.WriteFile(filepath.Join(dir, "MLP_SVC_RESULT_310.DTD"), []byte(envelope), 0o600); err != nil {
		t.Fatal(err)
	}
	f, _ := start(t, "")
	text := f.post(t, `<!DOCTYPE svc_init SYSTEM "MLP_SVC_INIT_310.DTD">`+emergency(msids("101", "105", "106")))
	undeclared := regexp.MustCompile(`<!ENTITY.*?>`).ReplaceAllString(text, "")
	for document, valid := range map[string]bool{text: true, undeclared: false} {
		command := exec.CommandContext(t.Context(), xmllint, "--noout", "--nonet", "--valid", "-")
		command.Dir, command.Stdin = dir, strings.NewReader(document)
		if output, err := command.CombinedOutput(); (err == nil) != valid {
			t.Errorf("%v: %s\n%s", err, output, document)
		}
	}
}

func FuzzAnswer(fuzz *testing.F) {
	f, _ := start(fuzz, "")
	fuzz.Add(emergency(msids("101", "105") + "<eqop><resp_timer>1</resp_timer></eqop>"))
	fuzz.Fuzz(func(t *testing.T, body string) {
		answer := web.Marshal(f.answer(t.Context(), netip.AddrPort{}, []byte(body)))
		if err := web.Unmarshal(answer, new(Result)); err != nil {
			t.Errorf("%v:\n%s", err, answer)
		}
	})
}
