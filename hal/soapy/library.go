package soapy

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
)

const (
	libraryName = "libSoapySDR.so.0.8" // setupStream had another signature before 0.8

	// receive is the only direction that is ever passed, and writeStream is not
	// bound: nothing in this program can make a radio transmit.
	receive = 1

	flagHasTime   = 4
	flagEndAbrupt = 8

	codeTimeout    = -1
	codeCorruption = -3
	codeOverflow   = -4
)

// library is the part of SoapySDR's C API in use. A size_t or a handle is a uintptr.
type library struct {
	lastStatus func() int32
	lastError  func() string
	errToStr   func(code int32) string
	free       func(text *byte)
	clearList  func(list ***byte, length uintptr)

	enumerate   func(args string, length *uintptr) *kwargs
	clearKwargs func(list *kwargs, length uintptr)

	make         func(args string) uintptr
	unmake       func(device uintptr) int32
	getDriverKey func(device uintptr) *byte
	numChannels  func(device uintptr, direction int32) uintptr

	clockSource, timeSource choice

	masterClock func(device uintptr) float64
	listSensors func(device uintptr, length *uintptr) **byte
	readSensor  func(device uintptr, name string) *byte

	setBandwidth       func(device uintptr, direction int32, channel uintptr, value float64) int32
	bandwidth          func(device uintptr, direction int32, channel uintptr) float64
	setRate, setGain   func(device uintptr, direction int32, channel uintptr, value float64) int32
	setCentre          func(device uintptr, direction int32, channel uintptr, value float64, args uintptr) int32
	rate, gain, centre func(device uintptr, direction int32, channel uintptr) float64
	setAutomaticGain   func(device uintptr, direction int32, channel uintptr, automatic bool) int32
	listAntennas       func(device uintptr, direction int32, channel uintptr, length *uintptr) **byte
	setAntenna         func(device uintptr, direction int32, channel uintptr, name string) int32
	antenna            func(device uintptr, direction int32, channel uintptr) *byte
	hasTime            func(device uintptr, what string) bool
	time               func(device uintptr, what string) int64
	setTime            func(device uintptr, ns int64, what string) int32
	setupStream        func(device uintptr, direction int32, format string, channels *uintptr, count, args uintptr) uintptr
	activateStream     func(device, stream uintptr, flags int32, ns int64, count uintptr) int32
	deactivateStream   func(device, stream uintptr, flags int32, ns int64) int32
	closeStream        func(device, stream uintptr) int32
	readStream         uintptr // called without reflection, which would allocate
}

// choice is a setting with a list of names.
type choice struct {
	list func(device uintptr, length *uintptr) **byte
	set  func(device uintptr, name string) int32
	get  func(device uintptr) *byte
}

// loadLibrary runs when the first device is opened, not when the program starts.
var loadLibrary = sync.OnceValues(func() (*library, error) { return bind(libraryName) })

func bind(name string) (*library, error) {
	handle, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_GLOBAL)
	if err != nil {
		return nil, fmt.Errorf("SoapySDR 0.8 cannot be loaded; install it and the radio's module (on Debian, soapysdr-module-uhd): %w", err)
	}
	l := &library{}
	const device = "Device_"
	for symbol, function := range map[string]any{
		"_errToStr": &l.errToStr, "_free": &l.free, "Strings_clear": &l.clearList,
		device + "lastStatus": &l.lastStatus, device + "lastError": &l.lastError,
		device + "enumerateStrArgs": &l.enumerate, "KwargsList_clear": &l.clearKwargs,
		device + "listSensors": &l.listSensors, device + "readSensor": &l.readSensor,
		device + "getMasterClockRate": &l.masterClock,
		device + "setBandwidth":       &l.setBandwidth, device + "getBandwidth": &l.bandwidth,
		device + "makeStrArgs": &l.make, device + "unmake": &l.unmake,
		device + "getDriverKey": &l.getDriverKey, device + "getNumChannels": &l.numChannels,
		device + "listClockSources": &l.clockSource.list, device + "setClockSource": &l.clockSource.set, device + "getClockSource": &l.clockSource.get,
		device + "listTimeSources": &l.timeSource.list, device + "setTimeSource": &l.timeSource.set, device + "getTimeSource": &l.timeSource.get,
		device + "listAntennas": &l.listAntennas, device + "setAntenna": &l.setAntenna, device + "getAntenna": &l.antenna,
		device + "setSampleRate": &l.setRate, device + "getSampleRate": &l.rate,
		device + "setFrequency": &l.setCentre, device + "getFrequency": &l.centre,
		device + "setGain": &l.setGain, device + "getGain": &l.gain, device + "setGainMode": &l.setAutomaticGain,
		device + "hasHardwareTime": &l.hasTime, device + "getHardwareTime": &l.time, device + "setHardwareTime": &l.setTime,
		device + "setupStream": &l.setupStream, device + "closeStream": &l.closeStream, device + "readStream": &l.readStream,
		device + "activateStream": &l.activateStream, device + "deactivateStream": &l.deactivateStream,
	} {
		if err := bindFunction(handle, "SoapySDR"+symbol, function); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return l, nil
}

func bindFunction(handle uintptr, symbol string, function any) (err error) {
	address, err := purego.Dlsym(handle, symbol)
	if err != nil {
		return err
	}
	if raw, ok := function.(*uintptr); ok {
		*raw = address
		return nil
	}
	defer func() { // purego panics on a signature that it cannot call
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s cannot be called on %s without cgo: %v", symbol, runtime.GOARCH, cause)
		}
	}()
	purego.RegisterFunc(function, address)
	return nil
}

// try makes one call into a device, and returns the exception that it threw.
// SoapySDR keeps that per thread.
func (l *library) try(doing string, call func()) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if call(); l.lastStatus() == 0 {
		return nil
	}
	return errors.New(doing + ": " + strings.TrimSpace(l.lastError()))
}

// takeText copies and frees a string that the library allocated.
func (l *library) takeText(text *byte) string {
	defer l.free(text)
	return goString(text)
}

// takeList does the same for a list of strings.
func (l *library) takeList(list **byte, length uintptr) (names []string) {
	if list == nil {
		return nil
	}
	for _, text := range unsafe.Slice(list, length) {
		names = append(names, goString(text))
	}
	l.clearList(&list, length)
	return names
}

func goString(text *byte) string {
	length := 0
	for text != nil && *(*byte)(unsafe.Add(unsafe.Pointer(text), length)) != 0 {
		length++
	}
	return string(unsafe.Slice(text, length))
}
