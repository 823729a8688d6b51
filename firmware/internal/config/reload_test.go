package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func fourSites() string {
	text := cellText + strings.Replace(cellText, "ci = 21", "ci = 22", 1)
	for i := range 4 {
		text += fmt.Sprintf("[[lmu]]\nid = 's%d'\nlat = 52.5%[1]d\nlon = 13.26\nheight_m = 60\n", i)
		text += "cable_delay_ns = 1234\n"
	}
	return text
}

func edition(t *testing.T, text string) *Network {
	t.Helper()
	n, _, err := parse("network.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func TestNoCutGoesUnnoticed(t *testing.T) {
	text := fourSites()
	old, refused, alarmed := edition(t, text), 0, 0
	path := filepath.Join(t.TempDir(), "network.toml")
	for length := range len(text) - 1 { // the last line break is no loss
		if err := os.WriteFile(path, []byte(text[:length]), 0o600); err != nil {
			t.Fatal(err)
		}
		switch n, _, err := Reload(path, []byte(text)); {
		case err != nil:
		case n.Succeeds(old) != nil:
			refused++
		case n.Losses(old) != "" && len(n.LMUs) >= minSites:
			alarmed++
		default:
			t.Errorf("accepted in silence, ending in %q", text[max(0, length-30):length])
		}
	}
	edited := strings.TrimSuffix(text, "4\n") + "\n"
	if err := os.WriteFile(path, []byte(edited), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, _, err := Reload(path, []byte(text)); err != nil {
		t.Errorf("an edit of the last line: %v", err)
	}
	if refused == 0 || alarmed == 0 {
		t.Errorf("%d refused, and %d with an alarm", refused, alarmed)
	}
}

func TestWhatAReloadLoses(t *testing.T) {
	text := fourSites()
	old := edition(t, text)
	for changed, want := range map[string]string{
		strings.TrimSpace(text):                             "",
		strings.Replace(text, "'s1'", "'S1'", 1):            "",
		strings.Replace(text, "1234", "12", 1):              "",
		strings.Replace(text, "'s1'", "'s9'", 1):            "sites: s1",
		strings.TrimPrefix(text, cellText):                  "cells: 7/21",
		strings.TrimSuffix(text, "cable_delay_ns = 1234\n"): "cable delays: s3",
	} {
		if n := edition(t, changed); n.Succeeds(old) != nil || n.Losses(old) != want {
			t.Errorf("want %q: %v, %q", want, n.Succeeds(old), n.Losses(old))
		}
	}
	outOfRange := edition(t, text+"[pde]\nmax_range_m = 1500\n")
	if err := outOfRange.Succeeds(old); err == nil || !strings.Contains(err.Error(), "can locate nobody") {
		t.Errorf("with two sites in range: %v", err)
	}
	if err := outOfRange.Succeeds(edition(t, cellText)); err != nil {
		t.Errorf("a network that is being built up: %v", err)
	}
}
