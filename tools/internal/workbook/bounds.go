package workbook

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"strings"
)

// Our own limits. excelize keeps all but a sheet's rows in memory, at up to 300 bytes an element.
const (
	maxFileBytes     = 16 << 20
	maxUnpackedBytes = 64 << 20 // some 100,000 rows of 15 columns
	maxSheets        = 256
	maxKeptElements  = 600_000
	maxDepth         = 64
	maxRowValues     = 1024
	maxRowBytes      = 1 << 20
	maxTokenBytes    = 128 << 10 // of a tag or a shared string: a cell holds 32,767 characters
)

// checkArchive refuses a workbook that is past a limit or damaged. excelize would
// take a sheet that breaks off for one that ends there.
func checkArchive(name string) error {
	if info, err := os.Stat(name); err == nil && info.Size() > maxFileBytes {
		return fmt.Errorf("too large: %d bytes, and the limit for a workbook is %d: save it as CSV",
			info.Size(), maxFileBytes)
	}
	archive, err := zip.OpenReader(name)
	if err != nil {
		return fmt.Errorf("the workbook is damaged or cut short: %w", err)
	}
	defer archive.Close()
	var unpacked uint64
	isWorkbook := false
	for _, part := range archive.File {
		if unpacked += min(part.UncompressedSize64, maxUnpackedBytes+1); unpacked > maxUnpackedBytes {
			return fmt.Errorf("too large unpacked: the limit for a workbook is %d bytes: save it as CSV",
				maxUnpackedBytes)
		}
		isWorkbook = isWorkbook || strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml")
	}
	if !isWorkbook {
		return errors.New("is a zip archive or a document, but no .xlsx workbook: unpack it, or save it as .xlsx or CSV")
	}
	var c counts
	for _, part := range archive.File {
		lower := strings.ToLower(part.Name)
		isXML := path.Ext(lower) == ".xml" || path.Ext(lower) == ".rels"
		if !isXML || strings.HasPrefix(lower, "customxml") || strings.HasPrefix(lower, "xl/pivotcache") { // never parsed
			continue
		}
		if err := c.checkPart(part); err != nil {
			return fmt.Errorf("%.60q in the workbook: %w", part.Name, err)
		}
	}
	return nil
}

type counts struct{ kept, rowValues int }

func (c *counts) checkPart(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	source := &rationed{Reader: bufio.NewReader(content)}
	decoder := xml.NewDecoder(source)
	var open []string
	var itemEnd int64 // by which the open row or shared string must end; zero outside one
	for {
		source.left = maxTokenBytes
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("is damaged: %w", err)
		}
		switch element := token.(type) {
		case xml.StartElement:
			open = append(open, element.Name.Local)
			if bytes := itemBytes(open); bytes > 0 {
				itemEnd, c.rowValues = decoder.InputOffset()+bytes, 0
			}
			if err := c.count(open); err != nil {
				return err
			}
		case xml.EndElement:
			if itemBytes(open) > 0 {
				itemEnd = 0
			}
			open = open[:len(open)-1]
		}
		if itemEnd > 0 && decoder.InputOffset() > itemEnd {
			return errors.New("has too long a row or text")
		}
	}
}

// itemBytes returns the most that the innermost open element may span, if it is a row or a shared string.
func itemBytes(open []string) int64 {
	switch name := open[len(open)-1]; {
	case name == "row" && len(open) == 3:
		return maxRowBytes
	case name == "si" && len(open) == 2:
		return maxTokenBytes
	}
	return 0
}

func (c *counts) count(open []string) error {
	if open[0] != "worksheet" {
		c.kept++
	} else if open[len(open)-1] == "v" {
		c.rowValues++
	}
	switch {
	case len(open) > maxDepth:
		return errors.New("is nested too deep")
	case c.kept > maxKeptElements:
		return fmt.Errorf("too many texts, formulas and styles: the limit is %d elements: save it as CSV",
			maxKeptElements)
	case c.rowValues > maxRowValues:
		return fmt.Errorf("too many values in a row: the limit is %d", maxRowValues)
	}
	return nil
}

// rationed fails once it has given so many bytes. An xml.Decoder takes them singly.
type rationed struct {
	*bufio.Reader
	left int
}

func (r *rationed) ReadByte() (byte, error) {
	if r.left--; r.left < 0 {
		return 0, fmt.Errorf("a tag or text is over %d bytes", maxTokenBytes)
	}
	return r.Reader.ReadByte()
}
