package bsc_test

import (
	"strings"
	"testing"
)

func TestBadSettingsNameTheLineAndTheCause(t *testing.T) {
	const south = "[[bsc]]\nname = south\n"
	for text, want := range map[string]string{
		north:                                    "line 1: a [[bsc]] needs vty, listen or stp",
		north + "stp = \"a:1\"":                  "as_name",
		north + "stp = \"a:1\"\nas_name = 'a b'": "line 4: as_name: the name of an AS",
		north + withSTP + "listen = \":1\"":      "line 3: give listen or stp, not both",
		north + "listen = \":5001\"":             "line 3: :5001 is beyond loopback, so it needs allow",
		north + withVTY + "allow = \"::1\"":      "line 4: allow says who may connect to listen",
		north + "vty = 4242":                     "line 3: vty",

		north + withSTP + "point_code = \"0.256.0\"":    `line 5: point_code: "0.256.0" is not a point code`,
		north + withSTP + "point_code = 187":            "are both 0.23.3",
		north + withSTP + "client_types = police":       "line 5: client_types",
		north + withVTY + "bsslap_utdoa = true":         "line 4: vty and config are for osmo-bsc",
		north + withVTY + "config = none.cfg":           "line 4: config: ",
		north + withVTY + "config = osmo-smlc.cfg":      "is it an osmo-bsc.cfg?",
		north + withVTY + "smlc_config = osmo-bsc.cfg":  "is it an osmo-smlc.cfg?",
		north + withVTY + north + withSTP:               "line 4: duplicate: name north is also in the [[bsc]] on",
		north + withVTY + south + withVTY:               "duplicate: vty north:4242",
		north + withSTP + south + withSTP:               "duplicate: as_name smlc at stp:5000",
		lbAlone + south + "stp='stp:5000'\nas_name=two": "duplicate: point_code 0.23.6 at stp:5000",
	} {
		if err := newNetwork(t).start(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: want %s, got %v", text, want, err)
		}
	}
}
