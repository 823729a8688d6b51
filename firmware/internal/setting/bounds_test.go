package setting

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func allocatedBy(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestWhatIsTooLargeIsRefusedUnparsed(t *testing.T) {
	const n = 1 << 20
	for text, cause := range map[string]string{
		"a = [" + strings.Repeat("1,", n) + "]":           "line 1: too many values in one list",
		"\na = [" + strings.Repeat("'#',\n", n) + "]":     "line 2: too many values in one list",
		"a = {" + strings.Repeat("b.c=1,", n) + "}":       "too many values in one list",
		strings.Repeat("a.", n) + "a = 1":                 "too many parts in a dotted key",
		"[" + strings.Repeat(`"a".`, n) + "a]":            "too many parts in a dotted key",
		"a = " + strings.Repeat("[", n):                   "open too deep",
		`a = """x""""` + "\n" + strings.Repeat("a.", n):   "line 2: too many parts",
		"a = '" + strings.Repeat("x", maxExpressionBytes): "too long a key or value",
	} {
		var err error
		raw := []byte(text)
		allocated := allocatedBy(func() { _, err = parse("a.toml", raw) })
		if !strings.Contains(fmt.Sprint(err), cause) || allocated > n/4 {
			t.Errorf("%.20q: %d bytes allocated; want %q, got: %v", text, allocated, cause, err)
		}
	}
}

func TestMarksInTextDoNotCount(t *testing.T) {
	marks := strings.Repeat(".[", 100)
	for _, form := range []string{"# %s", `a = "\"%s"`, "a = '%s'", "a = '''\n%s\n'''", "a = \"\"\"\n\"%s\"\"\""} {
		if _, err := parse("a.toml", fmt.Appendf(nil, form, marks)); err != nil {
			t.Errorf("%q: %v", form, err)
		}
	}
}

func TestTheTreeIsASmallMultipleOfTheFile(t *testing.T) {
	text := []byte(strings.Repeat("[[cell]]\nlac = 7\nci = 21\nlat = 52.5113\nlon = 13.2412\n", 20_000))
	var root *Node
	allocated := allocatedBy(func() { root, _ = parse("a.toml", text) })
	if len(root.Child("cell").Items()) != 20_000 || allocated > 6*uint64(len(text)) {
		t.Errorf("%d bytes allocated for %d", allocated, len(text))
	}
}

func TestALongListIsParsedInPieces(t *testing.T) {
	const n = 40_000
	list := "[x]\ncell = [\n" + strings.Repeat("{lac = 7, ci = 21, lat = 52.5113, arfcns = [62, 64]}, # a, b\n", n)
	text := []byte(list + "]\nafter = 1\n")
	var root *Node
	var err error
	allocated := allocatedBy(func() { root, err = parse("a.toml", text) })
	if err != nil || allocated > 8*uint64(len(text)) {
		t.Fatalf("%d bytes allocated for %d: %v", allocated, len(text), err)
	}
	cells := root.Child("x").Child("cell").Items()
	if len(cells) != n || cells[n-1].Child("ci").Line() != n+2 || root.Child("x").Child("after").Line() != n+4 {
		t.Errorf("%d cells, the last on line %d", len(cells), cells[len(cells)-1].Line())
	}
	_, err = parse("a.toml", []byte(list+"{a = 1, a = 2}]\n"))
	if !strings.Contains(fmt.Sprint(err), "line 40003: duplicate") {
		t.Error(err)
	}
	_, err = parseStrictly("a.toml", []byte(list+",]\n"))
	if !strings.Contains(fmt.Sprint(err), "line 40003: not valid") {
		t.Error(err)
	}
}

// What go-toml's decoder takes, and is far too short to reach a limit, must pass them.
func FuzzBounds(f *testing.F) {
	f.Add("a.b = [1, {c = '''x''''}] # [\n[[d]]\ne = \"\\\"\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = parse("a.toml", []byte(text))
		if len(text) >= maxDepth || toml.Unmarshal([]byte(text), new(map[string]any)) != nil {
			return
		}
		if _, err := checkExpressions("a.toml", []byte(strings.Repeat(text+"\n", 2*maxDepth))); err != nil {
			t.Error(err)
		}
	})
}
