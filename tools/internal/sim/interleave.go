package sim

import (
	"bufio"
	"cmp"
	"io"
	"os"
)

// dataFile is the samples of a SigMF recording. Its channels are written apart, and it interleaves them.
// They advance together a frame at a time, so no more than a few frames are ever queued.
type dataFile struct {
	file       *os.File
	out        *bufio.Writer
	sampleSize int      // in octets, of one channel
	queued     [][]byte // of each channel
	woven      []byte
}

func createDataFile(path, format string, channels int) (*dataFile, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return &dataFile{
		file:       file,
		out:        bufio.NewWriterSize(file, 256<<10),
		sampleSize: len(encode(nil, []complex128{0}, format)),
		queued:     make([][]byte, channels),
	}, nil
}

func (f *dataFile) close() error { return cmp.Or(f.out.Flush(), f.file.Close()) }

// channel returns the writer of one channel, which takes whole samples.
func (f *dataFile) channel(index int) io.Writer {
	if len(f.queued) == 1 {
		return f.out
	}
	return channelWriter{f, index}
}

type channelWriter struct {
	*dataFile
	index int
}

func (w channelWriter) Write(octets []byte) (int, error) {
	w.queued[w.index] = append(w.queued[w.index], octets...)
	return len(octets), w.interleave()
}

// interleave writes out the samples that every channel has.
func (f *dataFile) interleave() error {
	ready := len(f.queued[0])
	for _, queue := range f.queued {
		ready = min(ready, len(queue))
	}
	if ready == 0 {
		return nil
	}
	f.woven = f.woven[:0]
	for at := 0; at < ready; at += f.sampleSize {
		for _, queue := range f.queued {
			f.woven = append(f.woven, queue[at:at+f.sampleSize]...)
		}
	}
	for i, queue := range f.queued {
		f.queued[i] = queue[:copy(queue, queue[ready:])]
	}
	_, err := f.out.Write(f.woven)
	return err
}
