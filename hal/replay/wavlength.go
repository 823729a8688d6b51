package replay

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	wavWrap = 1 << 32 // of a chunk's size

	// A writer that cannot seek back states about the most that 31 or 32 bits hold,
	// less its header or rounded down to its buffer. How far below is assumed.
	placeholderReach = 1 << 20

	tagReach = 64 << 10 // bytes at a file's end that are searched for tags or padding
)

// closingChunks are those that recorders and editors put after the samples.
var closingChunks = []string{"LIST", "id3 ", "auxi", "cue "}

// wavDataSize returns how many bytes of samples begin at an offset. Recorders get the stated size wrong
// when they pass 4 GiB, are killed, or write to a pipe, so it holds only if no samples lie beyond it.
func (rec *recording) wavDataSize(at, stated int64) (int64, error) {
	file := rec.data
	left := file.Size() - at
	switch {
	case rec.format == format{}:
		return 0, errors.New("the WAV file has no format chunk before its data")
	case stated > left && !isPlaceholder(stated):
		return 0, fmt.Errorf("is cut short: its header promises %d bytes of samples, and %d follow", stated, left)
	case stated <= left && endsSamples(file, at+stated):
		return stated, nil
	}
	size := stated + (left-stated)/wavWrap*wavWrap
	if size > left || !endsSamples(file, at+size) {
		size = tagsStart(file, at) - at
		size -= size % rec.format.size() // a killed writer stops anywhere
	}
	if stated != 0 {
		rec.warn("its header counts %d bytes of samples, and %d follow: all of them are read", stated, size)
	}
	return size, nil
}

func isPlaceholder(size int64) bool {
	near := func(limit int64) bool { return limit-placeholderReach <= size && size <= limit }
	return near(wavWrap/2) || near(wavWrap) || size == maxCount
}

// endsSamples reports whether all that lies beyond an offset is chunks, padding or an ID3 tag.
func endsSamples(file *io.SectionReader, at int64) bool {
	next := string(bytesAt(file, at, 4))
	isTag := slices.Contains(closingChunks, next) || strings.HasPrefix(next, "ID3") || strings.HasPrefix(next, "TAG")
	return isTag || chunksToEnd(file, at) || chunksToEnd(file, at+at%2)
}

// chunksToEnd reports whether chunks with printable names lead from an offset to the end of the file.
func chunksToEnd(file *io.SectionReader, at int64) bool {
	for range maxWAVChunks {
		name, size, ok := chunkAt(file, at)
		if !ok {
			return at <= file.Size()+1 // the last padding byte is often left out
		}
		if strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' }) {
			rest := file.Size() - at
			return rest <= tagReach && allZero(bytesAt(file, at, rest)) // padding to a sector or a cluster
		}
		at += chunkHeader + size + size%2
	}
	return false
}

// tagsStart returns where the chunks that close a file begin, or its size if it has none after from.
func tagsStart(file *io.SectionReader, from int64) int64 {
	from = max(from, file.Size()-tagReach)
	tail := bytesAt(file, from, file.Size()-from)
	start := file.Size()
	for _, name := range closingChunks {
		if i := bytes.LastIndex(tail, []byte(name)); i >= 0 && chunksToEnd(file, from+int64(i)) {
			start = min(start, from+int64(i))
		}
	}
	return start
}
