package setting

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

const maxMendedLine = 64 << 10 // bytes: nobody types more

var (
	// wordProcessed maps the spaces and quotes that come with pasted text onto TOML's.
	wordProcessed = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u200b", "", "\ufeff", "", "“", `"`, "”", `"`, "„", `"`, "‘", "'", "’", "'")

	// bareValue matches a key, and a value that is not a string, array or table.
	bareValue = regexp.MustCompile(`^(\s*[\w.-]+\s*=\s*)([^\s"'\[{#=](?:[^#=]*[^\s#=,}])?)\s*(?:#.*)?\n?$`)
)

// mend rewrites the lines that are not TOML but can mean only one thing, such as
// lat = 52,5 or band = gsm900. Every line keeps its number.
func mend(text []byte) []byte {
	var parser unstable.Parser
	valid := func(line []byte) bool {
		parser.Reset(line)
		for parser.NextExpression() {
			continue
		}
		return parser.Error() == nil
	}
	mended := make([]byte, 0, len(text))
	for line := range bytes.Lines(text) {
		if len(line) <= maxMendedLine && !valid(line) {
			line = []byte(wordProcessed.Replace(string(line)))
			if parts := bareValue.FindSubmatch(line); parts != nil && !valid(line) {
				line = []byte(string(parts[1]) + strconv.Quote(string(parts[2])) + "\n")
			} else if literal := bytes.ReplaceAll(line, []byte(`\`), []byte(`\\`)); !valid(line) && valid(literal) {
				line = literal // a Windows path
			}
		}
		mended = append(mended, line...)
	}
	return mended
}
