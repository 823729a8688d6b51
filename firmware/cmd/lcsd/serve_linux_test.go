package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/utdoa/utdoa/firmware/cli"
)

func TestSIGHUPDoesNotEndTheServer(t *testing.T) {
	path := settingsFile(t, "[mlp]\nlisten = \"127.0.0.1:0\"\n"+aClient)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	output, both := io.Pipe()
	status := make(chan int, 1)
	go func() {
		defer both.Close()
		status <- program.Run(ctx, []string{"serve", path}, both, both)
	}()
	ignored := false
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if strings.Contains(lines.Text(), "mlp listens") {
			if err := syscall.Kill(os.Getpid(), syscall.SIGHUP); err != nil {
				t.Fatal(err)
			}
		}
		if strings.Contains(lines.Text(), "SIGHUP is ignored") {
			ignored = true
			stop()
		}
	}
	if got := <-status; got != cli.ExitDone || !ignored {
		t.Errorf("status %d, and SIGHUP ignored: %v", got, ignored)
	}
}
