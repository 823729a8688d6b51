package soapy

import (
	"cmp"
	"errors"
	"sync"
	"unsafe"
)

// Found is a radio that is attached.
type Found struct {
	Model  string `json:"model"`
	Serial string `json:"serial"` // empty if its driver gives none
}

// Find lists the radios that match some arguments, such as driver=uhd,type=b200.
// A USRP that another process has open is not among them.
func Find(device string) ([]Found, error) {
	if err := checkArguments(device); err != nil {
		return nil, err
	}
	lib, err := loadLibrary()
	if err != nil {
		return nil, err
	}
	var (
		list   *kwargs
		length uintptr
		found  []Found
	)
	if err := lib.try("listing the radios", func() { list = lib.enumerate(device, &length) }); err != nil {
		return nil, err
	}
	defer lib.clearKwargs(list, length)
	for _, args := range unsafe.Slice(list, length) {
		model := cmp.Or(args.get("product"), args.get("label"), args.get("driver"))
		found = append(found, Found{Model: model, Serial: args.get("serial")})
	}
	return found, nil
}

// kwargs is SoapySDRKwargs.
type kwargs struct {
	size         uintptr
	keys, values **byte
}

func (k kwargs) get(key string) string {
	for i, name := range unsafe.Slice(k.keys, k.size) {
		if goString(name) == key {
			return goString(unsafe.Slice(k.values, k.size)[i])
		}
	}
	return ""
}

// inUse holds the handles of the open devices. Asked for a device that is open, SoapySDR returns the
// same handle without a word, and setting that up would retune the first stream.
var inUse sync.Map

var errInUse = errors.New("it is the same device as a radio that is already open: " +
	"give each its own serial, as utdoad selftest --radios lists them")
