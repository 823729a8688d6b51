package feed

import (
	"errors"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

const (
	maxFeeds  = 8
	filesName = "files" // stands for navigation in [core]
)

// Settings are the sections [[feed]].
type Settings struct{ feeds []source }

// source is one [[feed]].
type source struct {
	name, url          string
	username, password string
	authorities        string
	interval           time.Duration // between fetches of RINEX
}

// Keys binds the sections.
func (s *Settings) Keys(dir string) []setting.Key {
	keys := func(f *source) []setting.Key {
		return []setting.Key{
			setting.Required("name", &f.name, setting.Identifier),
			setting.Required("url", &f.url, setting.Kind[string]{Parse: parseURL, Format: hideQuery}),
			setting.Optional("username", &f.username, setting.Identifier),
			setting.Optional("password", &f.password, theirSecret).Needs("username"),
			setting.Optional("ca", &f.authorities, setting.PathFrom(dir)),
			setting.Optional("interval", &f.interval, setting.Duration(time.Second, time.Hour)),
		}
	}
	defaults := source{interval: 5 * time.Minute}
	return []setting.Key{setting.Sections("feed", &s.feeds, defaults, maxFeeds, keys).OmitEmpty()}
}

// Check looks at the sections as a whole.
func (s *Settings) Check(root *setting.Node) error {
	tables := root.Child("feed").Items()
	for i, f := range s.feeds {
		if f.name == filesName {
			return tables[i].Child("name").Errorf("the name %q stands for navigation in [core]", filesName)
		}
		if f.username != "" && f.address(time.Time{}).Scheme == "tcp" {
			return tables[i].Child("username").Errorf("a TCP stream takes no username: for a caster, give ntrip://")
		}
		if _, err := lcs.Trust(f.authorities); err != nil {
			return tables[i].Child("ca").Errorf("%w", err)
		}
	}
	return lcs.Distinct(root.Child("feed"), s.feeds, func(f source) string { return f.name })
}

// theirSecret is a password that another's server chose, so it may be short.
var theirSecret = setting.Kind[string]{Format: lcs.Secret.Format, Parse: func(text string) (string, error) {
	if strings.ContainsFunc(text, unicode.IsControl) || text == lcs.Secret.Format(text) {
		return "", errors.New("give the password that the server's operator gave you")
	}
	return text, nil
}}

// dated puts the UTC date and hour into a URL.
func dated(template string, t time.Time) string {
	t = t.UTC()
	return strings.NewReplacer(
		"{yyyy}", t.Format("2006"), "{yy}", t.Format("06"), "{mm}", t.Format("01"), "{dd}", t.Format("02"),
		"{ddd}", t.Format("002"), "{hh}", t.Format("15"),
	).Replace(template)
}

func (s *source) address(t time.Time) *url.URL {
	u, _ := url.Parse(dated(s.url, t)) // parseURL has
	return u
}

// hiddenQuery is shown for a URL's query, which may hold a key.
const hiddenQuery = "?(hidden)"

func hideQuery(text string) any {
	if path, _, found := strings.Cut(text, "?"); found {
		return path + hiddenQuery
	}
	return text
}

// parseURL never repeats the text, which may hold a password.
func parseURL(text string) (string, error) {
	const (
		forms = "give ntrip://host:port/mountpoint, ntrips://host:port/mountpoint, tcp://host:port or https://host/path"
		dates = "a date is written with {yyyy}, {yy}, {mm}, {dd}, {ddd} and {hh}"
	)
	plain := dated(text, time.Time{})
	u, err := url.Parse(plain)
	_, badEscape := errors.AsType[url.EscapeError](err)
	switch {
	case badEscape:
		return "", errors.New("a % must begin an escape such as %20; " + dates)
	case err != nil || u.Hostname() == "":
		return "", errors.New(forms)
	case u.User != nil || strings.Contains(u.EscapedPath()+u.Fragment, "@"): // a / or # in a password ends the host
		return "", errors.New("give username and password as keys of their own, not in the URL; write another @ as %40")
	case strings.HasSuffix(text, hiddenQuery):
		return "", errors.New("give the URL's own query in place of " + hiddenQuery)
	case strings.ContainsAny(plain, "{}"):
		return "", errors.New(dates)
	}
	switch u.Scheme {
	case "http", "https":
		if _, err := lcs.URL.Parse(plain); err != nil {
			return "", err
		}
	case "ntrip", "ntrips":
		if strings.Trim(u.Path, "/") == "" {
			return "", errors.New("the caster's mountpoint is missing, as in ntrip://host:2101/mountpoint")
		}
	case "tcp":
		if _, err := lcs.HostPort.Parse(u.Host); err != nil {
			return "", err
		}
	default:
		return "", errors.New(forms)
	}
	return text, nil
}
