package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestGNSS(t *testing.T) {
	const sentence = "$GPRMC,120000,A,,,,,,,220899,,*2D\r\n"
	for _, c := range []struct {
		log, flags     string
		status         int
		stdout, stderr string
	}{
		{sentence, "--json --after 1999-01-01", exitDone, `"seconds":[{"time":"1999-08-22T12:00:00Z","usable":true}]`, ""},
		{
			sentence + "$GPRMC,120001,A,,,,,,,220899,,*2C\r\n", "--json --after 1999-01-01", exitDone,
			`"usable":true},{"time":"1999-08-22T12:00:01Z","usable":true}]}` + "\n", "",
		},
		{sentence, "--after 2019-01-01", exitDone, "2019-04-07T12:00:00Z  usable\nNMEA: 1 of 1 seconds usable\n", ""},
		{sentence, "--json", exitDone, `"rolled_over":1`, "give --after"},
		{sentence, "--after 01/02/2019", exitBadInput, "", "01/02/2019"},
		{sentence, "--baud 9601", exitBadInput, "", "9601"},
		{"$GPGGA,,,,,,0,00,,,,,,,*66\r\n", "--json", exitNoResult, "no date and time", ""},
		{strings.Repeat("\xa0\xa2\x00\x01\x02\x00\x02\xb0\xb3", 5), "--json", exitBadInput, "SiRF binary", ""},
		{"", "--json", exitBadInput, "empty", ""},
	} {
		path := filepath.Join(t.TempDir(), "log")
		if err := os.WriteFile(path, []byte(c.log), 0o600); err != nil {
			t.Fatal(err)
		}
		var stdout, stderr strings.Builder
		status := run(t.Context(), append([]string{"gnss", path}, strings.Fields(c.flags)...), &stdout, &stderr)
		if status != c.status || !strings.Contains(stdout.String(), c.stdout) || !strings.Contains(stderr.String(), c.stderr) {
			t.Errorf("%q %s: status %d: %s%s", c.log, c.flags, status, &stdout, &stderr)
		}
	}
}
