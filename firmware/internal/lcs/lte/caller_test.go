package lte_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/ltesim"
)

func TestSUPLIsTriedByEveryIdentityOfTheCall(t *testing.T) {
	numbers := make(chan string, 8)
	gateway := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { numbers <- r.FormValue("to") }))
	defer gateway.Close()
	o := start(t, settings{gmlc: keys, more: fmt.Sprintf("[supl]\nlisten = '127.0.0.1:0'\ngateway.url = %q", gateway.URL)})
	mme := o.node("mme1")
	for i, kind := range []string{"EME_MSID", "IMSI", "IMEI"} {
		u := newUE(i)
		_, finish := slowly(u)
		key := o.call(u, mme, west).ESRK
		answer := o.ask("psap", kind, []string{key, u.IMSI, u.IMEI}[i], "<eqop><hor_acc>50</hor_acc></eqop>")
		if to := await(t, numbers); to != "+"+u.MSISDN {
			t.Errorf("by %s, SUPL INIT goes to %s", kind, to)
		}
		finish()
		o.isFix(await(t, answer), place)
	}

	u, other := newUE(0), newUE(1)
	mixed := "<msid>" + u.MSISDN + "</msid><gsm_net_param><imsi>" + other.IMSI + "</imsi></gsm_net_param>"
	answers := o.ask("psap", "EME_MSID", "999", mixed)
	<-answers
	if o.fails(await(t, answers), 4, "not all of one caller"); len(numbers) > 0 {
		t.Error("SUPL INIT was sent for a request that names two people")
	}
}

func TestAFailedAnswerMayNameTheCell(t *testing.T) {
	o, u := start(t, settings{gmlc: keys + "relocation_wait = '1s'"}), newUE(1)
	name := diameter.Name{Host: "mme1." + o.realm, Realm: o.realm}
	mme, err := o.network.Start(ltesim.NodeConfig{Name: name, GMLC: o.gmlc(), Fails: true})
	o.must(err)
	o.linked(name.Host)
	key := o.call(u, mme, east).ESRK // which the settings lack
	o.fails(await(t, o.ask("psap", "EME_MSID", key, "")), 6, "4225")
	u.Attach(mme, west)
	got := await(t, o.ask("psap", "EME_MSID", key, ""))
	o.data(got, "cell")
	if dated, _ := time.Parse("20060102150405", got.Data.Time.Value); time.Since(dated) < time.Second {
		t.Errorf("the cell is dated %v ago, which is after the wait for a relocation", time.Since(dated))
	}
}

// dawdling is an antenna whose observations are old by the time that they are reported.
type dawdling struct {
	gnss.Antenna
	age time.Duration
}

func (a dawdling) Observe() gnss.Epoch {
	defer skyAhead.Store(int64(a.age))
	return a.Antenna.Observe()
}

func TestAnOldFixKeepsItsTime(t *testing.T) {
	const age = 140 * time.Second
	defer skyAhead.Store(0)
	o, u := start(t, settings{gmlc: keys}), newUE(1)
	u.GNSS.Antenna = dawdling{u.GNSS.Antenna, age}
	key := o.call(u, o.node("mme1"), west).ESRK
	got := await(t, o.ask("psap", "EME_MSID", key, "<eqop><hor_acc>50</hor_acc><max_loc_age>300</max_loc_age></eqop>"))
	o.isFix(got, place)
	if dated, _ := time.Parse("20060102150405", got.Data.Time.Value); time.Since(dated) < age || time.Since(dated) > age+patience {
		t.Errorf("it is dated %v ago", time.Since(dated))
	}
	skyAhead.Store(0)
	o.isRing(await(t, o.ask("psap", "EME_MSID", key, "<eqop><max_loc_age>0</max_loc_age></eqop>")), west)
}

func TestCallersWhoShareAnIdentityShareNoPosition(t *testing.T) {
	const last = `<loc_type type="LAST"/>`
	o := start(t, settings{gmlc: keys})
	mme := o.node("mme1")
	for i, share := range []func(a, b *ltesim.UE){
		func(a, b *ltesim.UE) { b.IMEI = a.IMEI },     // a clone
		func(a, b *ltesim.UE) { b.MSISDN = a.MSISDN }, // a watch with its owner's number
	} {
		first, second := newUE(2*i), newUE(2*i+1)
		share(first, second)
		firstKey, secondKey := o.call(first, mme, west).ESRK, o.call(second, mme, west).ESRK
		o.isFix(await(t, o.ask("psap", "EME_MSID", secondKey, "")), place)
		o.data(await(t, o.ask("psap", "EME_MSID", firstKey, last)), "cell")
		o.isFix(await(t, o.ask("psap", "EME_MSID", secondKey, last)), place)
	}
}
