package setting

import (
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/textfile"
)

// Kind is how values of one sort are read and printed.
type Kind[T any] struct {
	Parse  func(text string) (T, error)
	Format func(T) any // nil if a T prints as it is
}

func (k Kind[T]) show(value T) any {
	if k.Format == nil {
		return value
	}
	return k.Format(value)
}

// AsText is the Format of a value that prints itself.
func AsText[T fmt.Stringer](value T) any { return value.String() }

// Whole is an integer within bounds.
func Whole[T ~int | ~uint8 | ~uint16 | ~uint32 | ~uint64](least, most T) Kind[T] {
	return Kind[T]{
		Parse: func(text string) (T, error) {
			n, err := textfile.ParseInteger(text, int64(least), int64(most))
			return T(n), err
		},
		Format: func(n T) any { return int64(n) },
	}
}

// Number is a number within bounds.
func Number(least, most float64) Kind[float64] {
	return Kind[float64]{Parse: func(text string) (float64, error) {
		x, err := textfile.ParseNumber(text)
		if err == nil && (x < least || x > most) {
			err = fmt.Errorf("%v is outside %.0f to %.0f", x, least, most)
		}
		return x, err
	}}
}

// Duration is a time with a unit, within bounds.
func Duration(least, most time.Duration) Kind[time.Duration] {
	spellings := strings.NewReplacer(" ", "", ",", ".", "min", "m", "sec", "s")
	return Kind[time.Duration]{Format: AsText[time.Duration], Parse: func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(spellings.Replace(strings.ToLower(text)))
		if err != nil {
			return 0, fmt.Errorf(`%.40q is not a duration with a unit, such as "50s" or "30m"`, text)
		}
		if d < least || d > most {
			return 0, fmt.Errorf("%v is outside %v to %v", d, least, most)
		}
		return max(d, time.Nanosecond), nil // to the server, 0 would mean its default
	}}
}

// Digits keeps leading zeros: network 01 is not network 001.
func Digits(least, most int) Kind[string] {
	return Kind[string]{Parse: func(text string) (string, error) {
		if _, err := strconv.ParseUint(text, 10, 16); err != nil || len(text) > most {
			return "", fmt.Errorf("%.40q is not a code of up to %d digits", text, most)
		}
		return strings.Repeat("0", max(0, least-len(text))) + text, nil
	}}
}

// PathFrom takes paths relative to dir, with either kind of slash.
func PathFrom(dir string) Kind[string] {
	return Kind[string]{
		Parse: func(text string) (string, error) {
			if text == "" {
				return "", errors.New("the path is empty")
			}
			if strings.ContainsFunc(text, unicode.IsControl) {
				return "", fmt.Errorf(`%.80q has a control character: write paths with / in place of \`, text)
			}
			if text = strings.ReplaceAll(text, `\`, "/"); filepath.IsAbs(text) {
				return filepath.Clean(text), nil
			}
			return filepath.Join(dir, text), nil
		},
		Format: func(path string) any {
			if relative, err := filepath.Rel(dir, path); err == nil && (filepath.IsLocal(relative) || !filepath.IsAbs(path)) {
				return relative
			}
			return path
		},
	}
}

// OneOf is one of a few words, in any case and with any separator. The first is 0.
func OneOf[T ~int | ~uint8](words ...string) Kind[T] {
	return Kind[T]{Format: func(n T) any { return words[n] }, Parse: func(text string) (T, error) {
		n := slices.Index(words, strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(text)))
		if n < 0 {
			return 0, fmt.Errorf("%.40q is not one of %s", text, strings.Join(words, ", "))
		}
		return T(n), nil
	}}
}

// Kinds without parameters.
var (
	Instant = Kind[unit.GPSTime]{Parse: textfile.ParseTime}
	Prefix  = Kind[netip.Prefix]{Parse: parsePrefix, Format: AsText[netip.Prefix]}

	Bool = Kind[bool]{Parse: func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return false, fmt.Errorf("%.40q is neither true nor false", text)
	}}

	Identifier = Kind[string]{Parse: func(text string) (string, error) {
		const longest = 128
		if text == "" || utf8.RuneCountInString(text) > longest || strings.ContainsFunc(text, unicode.IsControl) {
			return "", fmt.Errorf("%.40q must have 1 to %d characters, none of them a control character", text, longest)
		}
		return text, nil
	}}
)

func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil && address.Zone() == "" {
		return netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen()), nil
	}
	p, err := netip.ParsePrefix(text)
	switch {
	case err != nil:
		return p, fmt.Errorf("%.60q is not an address or a prefix, such as 192.0.2.7 or 192.0.2.0/24", text)
	case p.Addr().Is4In6() && p.Bits() >= 96:
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-96)
	}
	return p.Masked(), nil
}
