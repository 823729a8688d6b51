package firmware

import (
	"fmt"
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
)

// Settings is a network.toml that has been read and checked.
type Settings struct {
	network *config.Network
	text    []byte // of the file
}

// LoadSettings reads a settings file. An error names the file, the line and the cause.
func LoadSettings(path string) (*Settings, error) {
	network, text, err := config.Reload(path, nil)
	if err != nil {
		return nil, err
	}
	return &Settings{network: network, text: text}, nil
}

// String returns the settings as they were understood: a clean file, defaults included.
func (s *Settings) String() string { return string(s.network.TOML()) }

// MarshalJSON returns what String does, as one object with the same keys.
func (s *Settings) MarshalJSON() ([]byte, error) { return s.network.JSON(), nil }

// Warnings lists what is allowed but is more likely a slip. It opens the
// recordings, and names those whose times have too few decimals, and the first
// that cannot be played or does not fit its site's antenna delays.
func (s *Settings) Warnings() []string {
	warnings := slices.Clone(s.network.Warnings)
	for i := range s.network.LMUs {
		radios, err := openSite(s.network, &s.network.LMUs[i], false)
		if err != nil {
			return append(warnings, err.Error())
		}
		for _, radio := range radios {
			if warning := roundingWarning(radio.Info()); warning != "" {
				warnings = append(warnings, warning)
			}
		}
		lmu.CloseAll(radios)
	}
	return warnings
}

// WithConfidence returns a copy whose ellipses hold the caller with another chance.
func (s *Settings) WithConfidence(percent int) (*Settings, error) {
	if percent < 1 || percent > 99 {
		return nil, fmt.Errorf("a confidence of %d%% is not 1 to 99", percent)
	}
	network := *s.network
	network.PDE.ConfidencePct = percent
	return &Settings{network: &network, text: s.text}, nil
}
