package flap

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestTheFormerDefaultPortMeansTheNewOneToo(t *testing.T) {
	for _, c := range []struct {
		address, other string
		moved          bool
	}{
		{"127.0.0.1:9535", "", true}, {"localhost:9535", "192.0.2.1:9536", true},
		{"127.0.0.1:9535", DefaultAddress, false}, {"192.0.2.1:9535", "", false}, {"127.0.0.1:9000", "", false},
	} {
		got := meaningsOf(c.address, []string{c.address, c.other})
		if got[0] != c.address || slices.Contains(got, DefaultAddress) != c.moved {
			t.Errorf("%+v: %v", c, got)
		}
	}
}

func TestAnAMFIsFoundBehindAConsoleOrAClosedPort(t *testing.T) {
	amf, err := Listen(Options{Listen: "127.0.0.1:0"}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer amf.Close()
	var serving sync.WaitGroup
	defer serving.Wait()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	serving.Go(func() { amf.Serve(ctx, NewTable(1, time.Hour)) })

	console := httptest.NewServer(http.NotFoundHandler())
	former := console.Listener.Addr().String()
	for _, state := range []string{"a console", "closed"} {
		client, err := dialFirst(ctx, []string{former, amf.Addr()}, Credentials{})
		if err != nil {
			t.Fatalf("with the first port %s: %v", state, err)
		}
		client.Close()
		console.Close()
	}
	if _, err := dialFirst(ctx, []string{former, "no address"}, Credentials{}); !strings.Contains(err.Error(), former) {
		t.Errorf("the error is not that of the user's address: %v", err)
	}
}

func TestDefaultPortIsNoConsoles(t *testing.T) {
	_, port, _ := net.SplitHostPort(DefaultAddress)
	flags, err := os.ReadFile("../../../boards/common/package/services.conf")
	if err != nil || !strings.Contains(string(flags), "--console") || strings.Contains(string(flags), port) {
		t.Errorf("port %s: %v\n%s", port, err, flags)
	}
}
