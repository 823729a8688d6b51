package setting

import (
	"bytes"

	"github.com/utdoa/utdoa/hal/textfile"
)

// go-toml builds a whole expression, at over 100 bytes for each part, before it can be looked at.
// These limits, all our own, are checked first.
const (
	maxExpressionBytes = 16 << 20
	maxExpressionParts = 2_000_000 // keys, values and brackets
	maxKeyParts        = 64
	maxDepth           = 64 // of brackets
)

// checkExpressions refuses a key or a value that is too large to parse. It leaves the syntax to the parser.
func checkExpressions(path string, text []byte) error {
	var start, parts, dots, depth int
	for at := 0; at < len(text); at++ {
		switch text[at] {
		case '"', '\'':
			at = endOfString(text, at)
		case '#':
			at = endOfLine(text, at)
		case '.':
			dots++
		case '[', '{':
			depth++
			parts++
		case ']', '}':
			depth = max(depth-1, 0)
		case '=':
			parts += 1 + dots
			dots = 0
		case ',':
			parts++
			dots = 0
		case '\n':
			if dots = 0; depth == 0 {
				start, parts = at+1, 0
			}
		}
		switch {
		case dots >= maxKeyParts:
			return textfile.ErrorAt(path, text, at, "too many parts in a dotted key: the limit is %d", maxKeyParts)
		case depth > maxDepth:
			return textfile.ErrorAt(path, text, start, "brackets are open too deep: the limit is %d", maxDepth)
		case parts > maxExpressionParts:
			return textfile.ErrorAt(path, text, start,
				"too many values in one list, or its bracket is not closed: the limit is %d", maxExpressionParts)
		case at-start > maxExpressionBytes:
			return textfile.ErrorAt(path, text, start,
				"too long a key or value: the limit is %d bytes", maxExpressionBytes)
		}
	}
	return nil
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
