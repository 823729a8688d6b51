package mlp

import (
	"fmt"
	"regexp"
	"strings"
)

// version is the x of MLP 3.x.
type version int

const (
	undeclared version = iota
	v31
	v32 // adds pos_method, qos_not_met and trans_id, and renames alt_acc in an answer to alt_unc
	v33 // adds civicloc
	v34 // adds several identities for one caller
	v35
)

func (v version) String() string { return fmt.Sprintf("3.%d.0", int(v)) }

// ofMessage is the ver of a message, which 3.1 kept from 3.0, as 3.2 did for the standard service.
func (v version) ofMessage(emergency bool) string {
	if v == v31 || v == v32 && !emergency {
		return "3.0.0"
	}
	return v.String()
}

var (
	verAttribute = regexp.MustCompile(`^3\.(\d)(\.\d+)?$`)
	doctypeName  = regexp.MustCompile(`(?i)<!DOCTYPE[^>\[]*(?:DTD MLP 3\.|MLP_SVC_INIT_3|MLP_v3_)(\d)`)
)

// versionsOf returns a request's version, and that of the DTD which its DOCTYPE names.
func versionsOf(ver string, body []byte) (own, declared version, err error) {
	nearest := func(digit byte) version { return min(max(version(digit-'0'), v31), v35) }
	if name := doctypeName.FindSubmatch(body); name != nil {
		declared = nearest(name[1][0])
	}
	own = max(declared, v31)
	if stated := verAttribute.FindStringSubmatch(strings.TrimSpace(ver)); stated != nil {
		own = nearest(stated[1][0])
	} else if ver != "" {
		err = refuse(unsupportedVersion, "version %.20q: 3.1.0 to 3.5.0 are served", ver)
	}
	return own, declared, err
}
