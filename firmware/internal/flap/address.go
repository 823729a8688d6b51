package flap

import "context"

// DefaultAddress is where lcsd amf listens unless told otherwise.
const DefaultAddress = "127.0.0.1:9536"

// DialOrDefault is Dial for an address that a user gave. Port 9535 on loopback, which a PDE's console has,
// was once the default: where no AMF answers there, it means DefaultAddress.
func DialOrDefault(ctx context.Context, address string, credentials Credentials) (*Client, error) {
	client, err := Dial(ctx, address, credentials)
	if err != nil && (address == "127.0.0.1:9535" || address == "localhost:9535") {
		if moved, movedErr := Dial(ctx, DefaultAddress, credentials); movedErr == nil {
			return moved, nil
		}
	}
	return client, err
}
