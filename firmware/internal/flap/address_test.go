package flap

import (
	"net"
	"os"
	"strings"
	"testing"
)

func TestDefaultPortIsNoConsoles(t *testing.T) {
	_, port, _ := net.SplitHostPort(DefaultAddress)
	flags, err := os.ReadFile("../../../boards/common/package/services.conf")
	if err != nil || !strings.Contains(string(flags), "--console") || strings.Contains(string(flags), port) {
		t.Errorf("port %s: %v\n%s", port, err, flags)
	}
}
