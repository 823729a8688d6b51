package feed

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
)

// frameOf codes message 1019.
func frameOf(e *gnss.Ephemeris) []byte {
	var words gnss.Fields
	for w := range words {
		words[w] = new(int64)
	}
	e.Encode(&words)
	frame := new(big.Int)
	put := func(bits uint, value int64) { frame.Lsh(frame, bits).Or(frame, big.NewInt(value&(1<<bits-1))) }
	put(24, 0xD3<<16|61)
	put(12, 1019)
	put(6, int64(e.Number))
	put(10, int64(time.Duration(e.Toe)/gnss.Week))
	put(6, 1)
	for _, field := range [][2]gnss.Word{
		{gnss.WordIDot, 14}, {gnss.WordIssue, 8}, {gnss.WordToc, 16}, {gnss.WordAf2, 8}, {gnss.WordAf1, 16},
		{gnss.WordAf0, 22}, {gnss.WordIssue, 10}, {gnss.WordCrs, 16}, {gnss.WordDeltaN, 16}, {gnss.WordM0, 32},
		{gnss.WordCuc, 16}, {gnss.WordE, 32}, {gnss.WordCus, 16}, {gnss.WordSqrtA, 32}, {gnss.WordToe, 16},
		{gnss.WordCic, 16}, {gnss.WordOmega0, 32}, {gnss.WordCis, 16}, {gnss.WordI0, 32}, {gnss.WordCrc, 16},
		{gnss.WordPerigee, 32}, {gnss.WordOmegaDot, 24}, {gnss.WordGroupDelay, 8},
	} {
		put(uint(field[1]), *words[field[0]])
	}
	put(8, 0)
	return sealed(frame)
}

// sealed appends the CRC.
func sealed(frame *big.Int) []byte {
	crc := new(big.Int).Set(frame.Lsh(frame, 24))
	for crc.BitLen() > 24 {
		crc.Xor(crc, new(big.Int).Lsh(big.NewInt(0x1864CFB), uint(crc.BitLen()-25)))
	}
	return frame.Or(frame, crc).Bytes()
}

// broadcast sends every GPS satellite's ephemeris each minute, as of the time that at gives.
func broadcast(w io.Writer, at func() time.Time) {
	sky := &gnsssim.Sky{Clock: func() unit.GPSTime { return unit.FromUTC(at()) }}
	for ; ; time.Sleep(time.Minute) {
		healthy, _ := sky.Navigation().Usable(gnss.GPS, sky.Now())
		for _, e := range healthy {
			if _, err := w.Write(frameOf(e)); err != nil {
				return
			}
		}
	}
}

func start(t *testing.T, s *Sky) {
	var running sync.WaitGroup
	running.Go(func() { s.Run(t.Context()) })
	t.Cleanup(running.Wait)
}

// connect has serve take each of the feed's connections, and starts the sky.
func connect(t *testing.T, s *Sky, serve func(net.Conn)) {
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	s.feeds[0].dial = func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		serving.Go(func() {
			defer far.Close()
			serve(far)
		})
		return near, nil
	}
	start(t, s)
}

func alarmsOf(s *Sky) string {
	var status monitor.Status
	s.Report(&status)
	var lines []string
	for _, alarm := range status.Alarms {
		lines = append(lines, alarm.Subject+": "+alarm.Detail)
	}
	return strings.Join(lines, "\n")
}

func satellites(s *Sky, systems gnss.System) int {
	healthy, _ := s.Navigation().Usable(systems, s.Now())
	return len(healthy)
}

func TestCasters(t *testing.T) {
	const chunked = "HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"
	for answer, alarm := range map[string]string{
		chunked: "", "ICY 200 OK\r\n": "", "ICY 200 OK\r\nServer: old\r\n\r\n": "", "HTTP/1.0 200 OK\r\n\r\n": "",

		"HTTP/1.0 401 Unauthorized\r\n":                             "check username and password",
		"SOURCETABLE 200 OK\r\n\r\nENDSOURCETABLE\r\n":              "no such mountpoint",
		"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n": "no such mountpoint",
		"HTTP/1.1 302 Found\r\nLocation: http://b.example/\r\n\r\n": "b.example",
		"HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\n<html>":        "no frame of RTCM 3",
		"HTTP/1.1 200 OK\r\nX: " + strings.Repeat("x", maxHeader):   "the caster's answer",
		"ERROR - Bad Password\r\n":                                  "Bad Password",
	} {
		synctest.Test(t, func(t *testing.T) {
			s := skyOf("ntrip://caster.example/EPH", "username = 'me'\npassword = 'none'", quiet)
			connect(t, s, func(conn net.Conn) {
				r := must(http.ReadRequest(bufio.NewReader(conn)))
				user, password, _ := r.BasicAuth()
				known := user+":"+password == "me:none" && strings.HasPrefix(r.UserAgent(), "NTRIP ")
				if r.RequestURI != "/EPH" || !known {
					t.Errorf("the request is %+v", r)
				}
				_, _ = io.WriteString(conn, answer)
				if answer == chunked {
					broadcast(httputil.NewChunkedWriter(conn), time.Now)
				} else if alarm == "" {
					broadcast(conn, time.Now)
				}
			})
			time.Sleep(10*time.Minute + time.Millisecond)
			got, fed := alarmsOf(s), satellites(s, gnss.GPS|gnss.ModernGPS) == 60
			if fed != (alarm == "") || fed != (got == "") || !strings.Contains(got, alarm) {
				t.Errorf("%.60q: %d satellites, and the alarms %q", answer, satellites(s, gnss.GPS), got)
			}
		})
	}
}

func TestStreamThroughItsFaults(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		s := skyOf("tcp://receiver.example:9000", "", slog.New(slog.NewTextHandler(&log, nil)))
		var (
			serve   atomic.Pointer[func(net.Conn)]
			current atomic.Pointer[net.Conn]
		)
		serve.Store(new(func(net.Conn) {}))
		connect(t, s, func(conn net.Conn) {
			current.Store(&conn)
			(*serve.Load())(conn)
		})
		step := func(server func(net.Conn), wait time.Duration, count int, alarm string) {
			t.Helper()
			if synctest.Wait(); server != nil {
				serve.Store(&server)
				_ = (*current.Load()).Close()
			}
			time.Sleep(wait)
			synctest.Wait()
			got := alarmsOf(s)
			if satellites(s, gnss.GPS) != count || !strings.Contains(got, alarm) || alarm == "" && got != "" {
				t.Fatalf("%d satellites and the alarms %q; want %d and %q", satellites(s, gnss.GPS), got, count, alarm)
			}
		}
		sound := func(conn net.Conn) { broadcast(conn, time.Now) }
		step(nil, 3*time.Hour, 0, "closed the stream")
		tries := s.feeds[0].snapshot().failures
		if tries < 170 || tries > 190 || strings.Count(log.String(), "is down") != 1 {
			t.Errorf("%d attempts in three hours, and the log\n%s", tries, &log)
		}
		step(sound, 3*time.Hour+5*time.Minute, 30, "")
		step(func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }, 5*time.Minute, 30, "no frame came")
		step(nil, 105*time.Minute, 30, "it runs out in")
		step(nil, 10*time.Minute, 0, "no navigation data")
		step(sound, 5*time.Minute, 30, "")
		frozen := time.Now()
		step(func(conn net.Conn) { broadcast(conn, func() time.Time { return frozen }) }, 3*time.Hour, 0, "out of date")
		step(sound, 2*time.Minute, 30, "")
	})
}

func TestCasterUnderTLS(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(frameOf(simulated()))
	}))
	server.Config.ErrorLog = slog.NewLogLogger(quiet.Handler(), slog.LevelDebug)
	server.StartTLS()
	defer server.Close()
	s := skyOf("ntrips://"+server.Listener.Addr().String()+"/EPH", "", quiet)
	s.now = func() unit.GPSTime { return noon }
	f := s.feeds[0]
	if err := f.stream(t.Context()); !strings.Contains(err.Error(), "unknown authority") {
		t.Errorf("a stranger's certificate: %v", err)
	}
	f.trust = server.Client().Transport.(*http.Transport).TLSClientConfig
	if err := f.stream(t.Context()); satellites(s, gnss.GPS) != 1 {
		t.Errorf("no ephemeris came: %v", err)
	}
}

// An hour's error leaves every ephemeris valid, but spoils the time that handsets are given.
func TestWrongClockRaisesAnAlarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ahead atomic.Int64
		s := skyOf("tcp://receiver.example:9000", "", quiet)
		s.now = func() unit.GPSTime { return unit.FromUTC(time.Now()).Add(time.Duration(ahead.Load())) }
		connect(t, s, func(conn net.Conn) {
			broadcast(conn, func() time.Time {
				timeOfWeek := gnss.GPS.Reading(unit.FromUTC(time.Now()), gnss.Week).Milliseconds()
				frame := big.NewInt(0xD3<<16 | 7)
				_, _ = conn.Write(sealed(frame.Lsh(frame, 56).Or(frame, big.NewInt(1077<<44|timeOfWeek<<2))))
				return time.Now()
			})
		})
		for _, wrong := range []time.Duration{0, time.Hour, -time.Minute, 0} {
			ahead.Store(int64(wrong))
			time.Sleep(2*time.Minute + time.Second)
			got := alarmsOf(s)
			if wrong == 0 && got != "" || wrong != 0 && !strings.Contains(got, wrong.String()+": the clock is wrong") {
				t.Errorf("%v ahead: the alarms are %q", wrong, got)
			}
		}
	})
}

func TestOtherSystemsDoNotHideTheLackOfGPS(t *testing.T) {
	s := skyAtNoon()
	others, _ := (&gnsssim.Sky{Clock: s.now}).Navigation().Usable(gnss.Galileo|gnss.BDS, noon)
	s.offer("a", gnss.Corrections{}, others...)
	if got := alarmsOf(s); satellites(s, gnss.Galileo) < fewest || !strings.Contains(got, "no navigation data") {
		t.Errorf("%d of Galileo, and the alarms %q", satellites(s, gnss.Galileo), got)
	}
}

func TestRINEXFromAURL(t *testing.T) {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	must(packer.Write(must(os.ReadFile(testenv.Shared(t, realFile)))))
	packer.Close()
	var content atomic.Pointer[[]byte]
	var asked []string
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked = append(asked, r.URL.Path+" "+r.Header.Get("If-None-Match"))
		if r.URL.Path != "/2020/177/10.rnx.gz" { // the later hours are not there yet
			http.NotFound(w, r)
			return
		}
		w.Header().Set("ETag", fmt.Sprintf(`"%d"`, len(*content.Load())))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(*content.Load()))
	}))
	defer server.Close()
	s := skyOf(server.URL+"/{yyyy}/{ddd}/{hh}.rnx.gz?key=sesame", "", quiet)
	s.now = func() unit.GPSTime { return noon }
	round := func(d *downloader, served []byte) error {
		content.Store(&served)
		return d.round(t.Context())
	}
	err := round(newDownloader(s.feeds[0]), packed.Bytes())
	if err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("an unknown authority: %v", err)
	}
	s.feeds[0].trust = server.Client().Transport.(*http.Transport).TLSClientConfig
	d := newDownloader(s.feeds[0])
	if err := errors.Join(round(d, packed.Bytes()), round(d, packed.Bytes())); err != nil {
		t.Fatal(err)
	}
	if !slices.Contains(asked, fmt.Sprintf(`/2020/177/10.rnx.gz "%d"`, packed.Len())) || len(asked) != 8 {
		t.Errorf("it asked for %q", asked)
	}
	count := satellites(s, broadcastSystems)
	if count < 60 || s.Navigation().Klobuchar == nil || alarmsOf(s) != "" {
		t.Errorf("%d satellites, and the alarms %q", count, alarmsOf(s))
	}
	for want, served := range map[string][]byte{"not a RINEX file": []byte("<html>\n"), "EOF": packed.Bytes()[:9000]} {
		err := round(d, served)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sesame") {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	if got := satellites(s, broadcastSystems); got != count {
		t.Errorf("%d of %d satellites are left", got, count)
	}
}

func TestSettingsNameTheCause(t *testing.T) {
	for keys, want := range map[string]string{
		"":                                         "url",
		"url = 'caster.example:2101/EPH'":          "give ntrip://",
		"url = 'ftp://archive.example/brdc'":       "give ntrip://",
		"url = 'ntrip://caster.example:2101/'":     "mountpoint is missing",
		"url = 'ntrip://me:sesame@a.example/EPH'":  "keys of their own",
		"url = 'ntrip://me:1/sesame@a.example/E'":  "keys of their own",
		"url = 'https://a.example/brdc?(hidden)'":  "own query",
		"url = 'tcp://receiver.example'":           "an address and a port",
		"url = 'http://archive.example/brdc'":      "must be https",
		"url = 'https://a.example/%Y/brdc'":        "{yyyy}",
		"url = 'https://a.example/{doy}'":          "{ddd}",
		"url = 'tcp://a.example:1'\nusername = me": "line 4: a TCP stream takes no username",
	} {
		_, err := parse("[[feed]]\nname = 'a'\n" + keys)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sesame") {
			t.Errorf("%s: want %q, got %v", keys, want, err)
		}
	}
	if sky, err := Open(Settings{}, nil, quiet); sky != nil || err != nil {
		t.Errorf("there is a default source: %+v, %v", sky, err)
	}
}
