package flap

import (
	"context"
	"slices"
)

// DefaultAddress is where lcsd amf listens unless told otherwise.
const DefaultAddress = "127.0.0.1:9536"

// DialOrDefault is Dial for an address that a user gave. Port 9535 on loopback, which a PDE's console has,
// was once the default: where no AMF answers there, it means DefaultAddress, unless that is among the
// addresses of other AMFs, whose circuits a wire map would misplace.
func DialOrDefault(ctx context.Context, address string, credentials Credentials, others ...string) (*Client, error) {
	return dialFirst(ctx, meaningsOf(address, others), credentials)
}

func meaningsOf(address string, others []string) []string {
	formerDefault := address == "127.0.0.1:9535" || address == "localhost:9535"
	taken := slices.Contains(others, DefaultAddress) || slices.Contains(others, "localhost:9536")
	if formerDefault && !taken {
		return []string{address, DefaultAddress}
	}
	return []string{address}
}

// dialFirst returns the first AMF that answers, or else the first address's error.
func dialFirst(ctx context.Context, addresses []string, credentials Credentials) (_ *Client, first error) {
	for _, address := range addresses {
		client, err := Dial(ctx, address, credentials)
		if err == nil {
			return client, nil
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}
