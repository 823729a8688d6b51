package cache

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
)

func TestReopeningLosesNoRecord(t *testing.T) {
	const writers, each = 4, 10
	path := filepath.Join(t.TempDir(), "cache")
	c, err := Open(path, []string{"one"})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	shelf := c.Shelf("one", func(flap.Object) {})
	fill := func(network int) {
		var group sync.WaitGroup
		for w := range writers {
			group.Go(func() {
				for i := range each {
					c.db.written.Add(reopenAfter)
					hardware := fmt.Sprintf("02:00:00:%02x:%02x:%02x", network, w, i)
					record := flaptest.Attached(fmt.Sprintf("10.%d.%d.%d", network, w, i), hardware, "port")
					if err := shelf.Put(Origin{}, []flap.Record{record}, time.Time{}); err != nil {
						t.Error(err)
					}
				}
			})
		}
		group.Wait()
	}
	first := c.db.db
	fill(1)
	if c.db.db == first {
		t.Error("the file was never reopened")
	}
	// An empty file must not take its place.
	if err := os.Rename(path, path+".old"); err != nil {
		t.Fatal(err)
	}
	fill(2)
	if n, err := shelf.Len(); n != 2*writers*each {
		t.Errorf("%d records, %v", n, err)
	}
}
