package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// daemonFlag is of the commands that run utdoad.
type daemonFlag struct {
	Daemon string `name:"utdoad" placeholder:"PATH" help:"The daemon to run. Default: the one beside this program, or else on the PATH."`
}

func (c *daemonFlag) findDaemon() (string, error) {
	if self, err := os.Executable(); err == nil && c.Daemon == "" {
		if beside, err := exec.LookPath(filepath.Join(filepath.Dir(self), "utdoad")); err == nil {
			return beside, nil
		}
	}
	path, err := exec.LookPath(cmp.Or(c.Daemon, "utdoad"))
	if err != nil {
		return "", fmt.Errorf("--utdoad: %w", err)
	}
	return path, nil
}
