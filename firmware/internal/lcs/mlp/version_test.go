package mlp

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

func in(ver, contents string) string {
	return strings.Replace(emergency(contents), `ver="3.1.0"`, ver, 1)
}

const (
	as32, as33, as35 = `ver="3.2.0"`, `ver="3.3.0"`, `ver="3.5.0"`

	cgi = `<cgi><mcc>238</mcc><mnc>01</mnc><lac>100</lac><cellid>200</cellid></cgi>`
)

func TestAnswerIsInTheRequestsVersion(t *testing.T) {
	f, _ := start(t, "")
	doctype := `<!DOCTYPE svc_init PUBLIC "-//OMA//DTD MLP 3.4//EN" "MLP_SVC_INIT_340.DTD">`
	shapes := func(attributes, number string) string {
		return strings.Replace(in(as35, msids(number)), "</hdr>", "<supported_shapes "+attributes+"/></hdr>", 1)
	}
	for name, c := range map[string]struct{ body, want, never string }{
		"3.1":             {emergency(msids("101") + "<eqop><hor_acc>5</hor_acc></eqop>"), `<alt_acc>8<`, `qos_not_met`},
		"3.2":             {in(as32, msids("101")), `"3.2.0"><eme_lia ver="3.2.0"><eme_pos pos_method="OTHER">`, `alt_acc`},
		"missed accuracy": {in(as32, msids("101")+"<eqop><hor_acc>5</hor_acc></eqop>"), `<qos_not_met>`, `poserr`},
		"missed age":      {in(as32, msids("101")+"<eqop><max_loc_age>0</max_loc_age></eqop>"), `<qos_not_met>`, `poserr`},
		"assured":         {in(as32, msids("101")+`<eqop><hor_acc qos_class="ASSURED">5</hor_acc></eqop>`), `"201"`, `<pd>`},
		"address in 3.2": {
			in(as32, msids("101", "106")),
			`</eme_pos><utdoa_address><msid type="MSISDN">106</msid><civicloc><civicloc_element element_type="COUNTRY">GB<`, `poserr`,
		},
		"only that in 3.2": {in(as32, msids("105")), `<svc_result ver="3.3.0">`, `poserr`},
		"held to 3.2": {
			`<!DOCTYPE svc_init SYSTEM "MLP_SVC_INIT_320.DTD">` + in(as32, msids("105")),
			`<utdoa_address><msid type="MSISDN">105</msid><civicloc>`, `<pd>`,
		},
		"a type of 3.5 in 3.4": {in(`ver="3.4.0"`, `<msid type="VENUE_ID">1</msid>`), `<msid type="OPE_ID">`, `<pd>`},
		"two numbers, joined":  {in(as35, `<msid>101</msid><msid type="MDN">102</msid>`), `not all of one caller`, `<pd>`},
		"an LTE cell": {
			in(as35, `<msid>999</msid><gsm_net_param>`+strings.Replace(cgi, "200", "1048576", 1)+`<ta>3</ta></gsm_net_param>`),
			`<radius>700<`, `Arc`,
		},
		"address in 3.3":     {in(as33, msids("106")), `</shape><civicloc><civicloc_element element_type="COUNTRY">GB<`, `GB;`},
		"address alone":      {in(as33, msids("106")+`<geo_info requested_positiondata="CIVICLOC"/>`), `<civicloc>`, `<shape>`},
		"no version":         {in("", msids("101")), `<svc_result ver="3.1.0">`, `DOCTYPE`},
		"none, an address":   {in("", msids("105")), `<svc_result ver="3.3.0">`, `poserr`},
		"later DOCTYPE":      {doctype + in(as32, msids("101")), `<svc_result ver="3.2.0">`, `poserr`},
		"that, an address":   {doctype + in(as32, msids("105")), `<svc_result ver="3.4.0">`, `poserr`},
		"unknown version":    {in(`ver="4.0.0"`, msids("101")), `resid="103"`, `<pd>`},
		"cut short":          {in(as35, "<"), `<eme_lia ver="3.5.0"><result resid="106"`, `<pd>`},
		"our type of msid":   {emergency(`<msid type="ESQK">101</msid>`), `<msid type="EME_MSID">101<`, `poserr`},
		"opaque":             {in(as35, `<msid type="EME_MSID">123456-12-123456-1-12</msid>`), `resid="5"`, `<pd>`},
		"transaction":        {in(as35, `<msid>101</msid><trans_id>a&amp;b</trans_id>`), `</pd><trans_id>a&amp;b<`, `poserr`},
		"two callers in 3.2": {in(as32, `<msid>101</msid><msid type="IMSI">102</msid>`), `</eme_pos><eme_pos`, `poserr`},
		"two numbers in 3.5": {in(as35, `<msid>101</msid><msid>102</msid>`), `</eme_pos><eme_pos`, `poserr`},
		"one name unserved":  {in(as35, `<msid type="MIN">7</msid><msid>101</msid>`), `7</msid><msid type="MSISDN">`, `poserr`},
		"the cell":           {in(as35, `<msid>999</msid><gsm_net_param>`+cgi+`</gsm_net_param>`), `"CELL">`, `Arc`},
		"its ring": {
			in(as35, `<msid>999</msid><gsm_net_param>`+cgi+`<ta>3</ta></gsm_net_param>`),
			`<inRadius>830</inRadius><outRadius>2076<`, `lev_conf`,
		},
		"circles only":  {shapes(`CircularArea="1"`, "101"), `<radius>13<`, `<alt>`},
		"polygons only": {shapes(`Polygon="0.5" Point="0.1" Altitude="YES"`, "101"), `</Polygon></shape><alt>`, `Ellip`},
	} {
		if got := f.post(t, c.body); !strings.Contains(got, c.want) || strings.Contains(got, c.never) {
			t.Errorf("%s: want %s and no %s in\n%s", name, c.want, c.never, got)
		}
	}
}

func TestOneCallerHasManyIdentities(t *testing.T) {
	f, asked := start(t, "")
	got := f.post(t, in(as35, `<msid type="TEL_URL">tel:+447700900123</msid><msid type="IMSI">238010000000001</msid>
		<esrk>2125110000</esrk><supl_support_params><ip_address>192.0.2.1</ip_address></supl_support_params>
		<set_address>192.0.2.2</set_address>`))
	want := []lcs.ID{
		{Kind: lcs.MSISDN, Value: "447700900123"}, {Kind: lcs.IMSI, Value: "238010000000001"},
		{Kind: lcs.ESQK, Value: "2125110000"}, {Kind: lcs.IP, Value: "192.0.2.1"}, {Kind: lcs.IP, Value: "192.0.2.2"},
	}
	if r := <-asked; !slices.Equal(r.Target.IDs, want) || strings.Count(got, "</eme_pos>") != 1 {
		t.Errorf("%v:\n%s", r.Target.IDs, got)
	}
}

func TestOurOwnCivicLocationKeepsWorking(t *testing.T) {
	f, _ := start(t, "")
	f.ownCivic = true
	got := web.Marshal(f.answer(t.Context(), netip.AddrPort{}, []byte(emergency(msids("106")))))
	if !strings.Contains(string(got), `<civicloc_element element_type="country">GB<`) {
		t.Errorf("%s", got)
	}
}
