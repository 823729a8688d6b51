package setting

import (
	"bytes"

	"github.com/utdoa/utdoa/hal/textfile"
)

// go-toml builds a whole expression, at over 100 bytes for each part, before it can be looked at.
// These limits, all our own, are checked first. A long list of tables is parsed in pieces, each within them.
const (
	maxExpressionBytes = 16 << 20
	maxExpressionParts = 250_000 // keys, values and brackets
	pieceParts         = 4096
	maxKeyParts        = 64
	maxDepth           = 64 // of brackets
)

// checkExpressions refuses a key or a value that is too large to parse. It leaves the syntax to the parser.
// It returns where to cut long lists of tables: each offset follows the comma after a table.
func checkExpressions(path string, text []byte) (cuts []int, err error) {
	var start, parts, dots, depth int
	var outermost byte
	afterTable := false
	for at := 0; at < len(text); at++ {
		switch text[at] {
		case '"', '\'':
			at = endOfString(text, at)
		case '#':
			at = endOfLine(text, at)
		case '.':
			dots++
		case '[', '{':
			if depth++; depth == 1 {
				outermost = text[at]
			}
			parts++
		case ']', '}':
			depth, afterTable = max(depth-1, 0), text[at] == '}'
		case '=':
			parts += 1 + dots
			dots = 0
		case ',':
			parts++
			dots = 0
			if depth == 1 && outermost == '[' && afterTable && parts >= pieceParts {
				cuts, start, parts = append(cuts, at+1), at+1, 0
			}
			afterTable = false
		case '\n':
			if dots = 0; depth == 0 {
				start, parts = at+1, 0
			}
		}
		switch {
		case dots >= maxKeyParts:
			return nil, textfile.ErrorAt(path, text, at, "too many parts in a dotted key: the limit is %d", maxKeyParts)
		case depth > maxDepth:
			return nil, textfile.ErrorAt(path, text, start, "brackets are open too deep: the limit is %d", maxDepth)
		case parts > maxExpressionParts:
			return nil, textfile.ErrorAt(path, text, start,
				"too many values in one list, or its bracket is not closed: the limit is %d", maxExpressionParts)
		case at-start > maxExpressionBytes:
			return nil, textfile.ErrorAt(path, text, start,
				"too long a key or value: the limit is %d bytes", maxExpressionBytes)
		}
	}
	return cuts, nil
}

// endOfLine returns the index of the last byte before the line's break.
func endOfLine(text []byte, at int) int {
	if length := bytes.IndexByte(text[at:], '\n'); length >= 0 {
		return at + length - 1
	}
	return len(text) - 1
}

// endOfString returns the index of the last byte of the string that opens at text[at], closed or not.
func endOfString(text []byte, at int) int {
	quote, closing := text[at], text[at:at+1]
	if at+2 < len(text) && text[at+1] == quote && text[at+2] == quote {
		closing = text[at : at+3]
	}
	multiline := len(closing) > 1
	for at += len(closing); at < len(text); at++ {
		switch b := text[at]; {
		case b == '\n' && !multiline:
			return at - 1
		case b == '\\' && quote == '"':
			at++
		case b == quote && bytes.HasPrefix(text[at:], closing):
			at += len(closing) - 1
			for multiline && at+1 < len(text) && text[at+1] == quote { // its text may end in quotes
				at++
			}
			return at
		}
	}
	return len(text) - 1
}
