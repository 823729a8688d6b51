package inventory

import (
	"regexp"
	"strconv"
	"strings"
)

var (
	markedHex = regexp.MustCompile(`(?i)^(?:0x([0-9a-f]+)|([0-9a-f]+)h)$`)
	// exponent is what a spreadsheet makes of a typed 12E3, or of many digits.
	exponent = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$`)
)

// readIdentity reads a LAC or a CI. It never takes an E for an exponent.
func (r *tableReader) readIdentity(f field) string {
	c, t := r.columns[f], r.table
	text := t.Text(c.name)
	r.checkNotExponent(f, text)
	digits, hex := text, c.hex
	if marked := markedHex.FindStringSubmatch(text); marked != nil {
		digits, hex = marked[1]+marked[2], true
	}
	asHex, err := strconv.ParseUint(digits, 16, 32)
	switch {
	case hex && err != nil:
		t.Fail("%s: %.40q is not a hexadecimal identity", c.name, text)
	case hex:
		return strconv.FormatUint(asHex, 10)
	case err == nil && strings.ContainsAny(strings.ToUpper(text), "ABCDEF"):
		t.Fail("%s: %.40q is not a decimal identity: if the list's are hexadecimal (this is then %d), use --hex-ids",
			c.name, text, asHex)
	case len(text) == 4 && text[0] == '0':
		r.padded = text
	}
	return readWhole(t, c.name)
}

func (r *tableReader) checkNotExponent(f field, text string) {
	if exponent.MatchString(text) {
		r.table.Fail("%s: %.40q is an identity that a spreadsheet took for a number: format the column as text, "+
			"and enter it again", fields[f].key, text)
	}
}
