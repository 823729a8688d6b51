// Package boards carries the boards' profiles, so that a bench without the package can write a board's settings.
package boards

import "embed"

// Profiles holds NAME/board.toml for each board.
//
//go:embed */board.toml
var Profiles embed.FS
