package replay

import (
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/utdoa/utdoa/hal/internal/regular"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	metaExtension = ".sigmf-meta"
	dataExtension = ".sigmf-data"
	maxMetadata   = 64 << 20 // bytes
)

// sibling returns the other file of a SigMF pair, in the letter case of the first.
func sibling(path, extension string) string {
	old := filepath.Ext(path)
	base := strings.TrimSuffix(path, old)
	if old == strings.ToUpper(old) && missing(base+extension) {
		extension = strings.ToUpper(extension)
	}
	return base + extension
}

func (rec *recording) openSigMF(path string) error {
	file, size, err := regular.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	dataset, err := rec.readMetadata(path, io.NewSectionReader(file, 0, size))
	if err != nil {
		return err
	}
	if dataset == "" {
		return rec.openData(sibling(path, dataExtension))
	}
	return rec.openData(filepath.Join(filepath.Dir(path), dataset))
}

// readMetadata takes in SigMF metadata, and returns the name of the data file if it gives one.
func (rec *recording) readMetadata(name string, file *io.SectionReader) (dataset string, err error) {
	if file.Size() > maxMetadata {
		return "", regular.TooLarge(name, file.Size(), maxMetadata)
	}
	text := make([]byte, file.Size(), file.Size()+1) // Decode may add a line end
	if _, err := io.ReadFull(file, text); err != nil {
		return "", regular.Named(name, err)
	}
	if text, err = textfile.Decode(name, text); err != nil {
		return "", err
	}
	doc := parseDocument(name, text)
	global := doc.global
	rec.name = name
	if version := global.text("core:version"); len(version) > 1 && version[0] > '1' && version[1] == '.' {
		global.fail("core:version", "is %q, and only SigMF 1 is understood", version)
	}
	if !global.has("core:datatype") {
		global.fail("core:datatype", "is missing from the global object")
	}
	if rec.format, err = parseFormat(global.text("core:datatype")); err != nil {
		global.fail("core:datatype", "%w", err)
	}
	if rec.rate = global.hertz("core:sample_rate", maxRate); rec.rate == 0 && global.has("core:sample_rate") {
		global.fail("core:sample_rate", "must be above 0")
	}
	if channels := global.count("core:num_channels"); channels >= 1 && channels <= maxChannels {
		rec.channels = int(channels)
	} else if global.has("core:num_channels") {
		global.fail("core:num_channels", "is %d, and must be from 1 to %d", channels, maxChannels)
	}
	if global.has("core:sha512") {
		want, err := hex.DecodeString(global.text("core:sha512"))
		if err != nil || len(want) != sha512.Size {
			global.fail("core:sha512", "is not 128 hexadecimal digits")
		}
		rec.sha512 = want
	}
	if dataset = global.text("core:dataset"); strings.ContainsAny(dataset, `/\`) {
		global.fail("core:dataset", "must name a file beside the metadata, not a path")
	}
	rec.trailer = global.count("core:trailing_bytes")
	if len(doc.captures.list) > 0 {
		rec.captures = doc.captures.from(global.count("core:offset"))
	}
	return dataset, doc.err
}

// The keys that are read, by the object they belong in.
var (
	globalKeys = []string{
		"core:datatype", "core:sample_rate", "core:version", "core:num_channels", "core:sha512",
		"core:dataset", "core:trailing_bytes", "core:offset",
	}
	captureKeys = []string{"core:sample_start", "core:frequency", "core:datetime", "core:global_index", "core:header_bytes"}
)

// misspelling returns an error if a key that is not read looks meant for one
// that is. SigMF lets unknown keys pass, which would silently lose a time or a gap.
func misspelling(key string, known []string) error {
	if namespace, _, ok := strings.Cut(key, ":"); !ok {
		key = "core:" + key
	} else if namespace != "core" {
		return nil
	}
	if near := textfile.Nearest(key, known); near != "" && len(key) <= len(near)+2 {
		return fmt.Errorf("is not a SigMF key: did you mean %s?", near)
	}
	return nil
}
