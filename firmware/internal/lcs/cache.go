package lcs

import (
	"container/list"
	"context"
	"sync"
	"time"
)

// cache holds each caller's latest answer, in memory only.
type cache struct {
	size int
	age  time.Duration

	mu     sync.Mutex
	byID   map[ID]*list.Element
	stored list.List // of cached, oldest first
}

type cached struct {
	id     ID
	answer Answer
	until  time.Time
}

func newCache(size int, age time.Duration) *cache {
	return &cache{size: size, age: age, byID: map[ID]*list.Element{}}
}

// Remember keeps an answer for later emergency requests that name the caller by id.
// An IP address may pass to someone else unannounced, so nothing is kept under one.
// Nor is a standing answer, which is wrong and not just old once its terminal has moved.
func (c *Core) Remember(id ID, answer Answer) {
	if id.Kind == IP || answer.Standing {
		return
	}
	k := c.cache
	k.mu.Lock()
	defer k.mu.Unlock()
	k.remove(id)
	k.byID[id] = k.stored.PushBack(cached{id, answer, time.Now().Add(k.age)})
	if len(k.byID) > k.size {
		k.remove(k.stored.Front().Value.(cached).id)
	}
}

// Forget drops what is cached under a name. Call it when that position no longer holds, as when a call ends.
func (c *Core) Forget(id ID) {
	c.cache.mu.Lock()
	defer c.cache.mu.Unlock()
	c.cache.remove(id)
}

func (k *cache) remove(id ID) {
	if element := k.byID[id]; element != nil {
		k.stored.Remove(element)
		delete(k.byID, id)
	}
}

func (k *cache) get(id ID, now time.Time) (Answer, bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if element := k.byID[id]; element != nil && now.Before(element.Value.(cached).until) {
		return element.Value.(cached).answer, true
	}
	return Answer{}, false
}

// expire keeps positions from staying in the memory of an idle server.
func (k *cache) expire(ctx context.Context) {
	for tick := time.Tick(time.Minute); ; {
		select {
		case <-ctx.Done():
			return
		case now := <-tick:
			k.mu.Lock()
			for e := k.stored.Front(); e != nil && now.After(e.Value.(cached).until); e = k.stored.Front() {
				k.remove(e.Value.(cached).id)
			}
			k.mu.Unlock()
		}
	}
}
