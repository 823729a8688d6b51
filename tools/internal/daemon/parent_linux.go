package daemon

import "syscall"

// diesWithParent leaves no daemon behind if this process is killed.
func diesWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM} }
