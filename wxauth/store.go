package wxauth

import (
	"bytes"
	"container/list"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Store keeps the logins that have been begun and not finished. It must be safe for concurrent use. Anyone can begin
// a login, so it should be bounded, and make room by forgetting the oldest. Keys and values hold no secret.
type Store interface {
	// Put keeps value under key for ttl.
	Put(ctx context.Context, key string, value []byte, ttl time.Duration) error
	// Take removes the value and returns it, atomically: of two callers, one gets it. A key that is missing or has
	// expired gives nil and no error.
	Take(ctx context.Context, key string) ([]byte, error)
}

// record is what a Store holds for one login. Releases share a store during an upgrade, so version 1 stays as it is:
// "v1", the expiry in Unix milliseconds and the return path, with a space between.
type record struct {
	expires  time.Time
	returnTo string
}

func (r record) encode() []byte {
	return fmt.Appendf(nil, "v1 %d %s", r.expires.UnixMilli(), r.returnTo)
}

func decodeRecord(value []byte) (record, error) {
	rest, ok := strings.CutPrefix(string(value), "v1 ")
	if !ok {
		return record{}, errors.New("its value is damaged, or was written by a later release")
	}
	expires, returnTo, _ := strings.Cut(rest, " ")
	ms, err := strconv.ParseInt(expires, 10, 64)
	if err != nil || checkReturnPath(returnTo) != nil {
		return record{}, errors.New("its value is damaged")
	}
	return record{time.UnixMilli(ms), returnTo}, nil
}

const (
	memoryBudget  = 32 << 20 // about 130,000 logins, or 24,000 with the longest return path
	entryOverhead = 200      // the map's slot, the list's element and the entry
)

// memoryStore is the default Store. When it is full it forgets the oldest login: refusing the newest would let a
// flood lock everyone out until it expired.
type memoryStore struct {
	now func() time.Time

	mu    sync.Mutex
	byKey map[string]*list.Element
	byAge list.List // of *entry, oldest first
	size  int
}

type entry struct {
	key     string
	value   []byte
	expires time.Time
}

func (e *entry) size() int { return len(e.key) + cap(e.value) + entryOverhead }

func newMemoryStore(now func() time.Time) *memoryStore {
	return &memoryStore{now: now, byKey: map[string]*list.Element{}}
}

func (s *memoryStore) Put(_ context.Context, key string, value []byte, ttl time.Duration) error {
	now := s.now()
	e := &entry{key, bytes.Clone(value), now.Add(ttl)}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.remove(key)
	for s.byAge.Len() > 0 {
		oldest := s.byAge.Front().Value.(*entry)
		if s.size+e.size() <= memoryBudget && now.Before(oldest.expires) {
			break
		}
		s.remove(oldest.key)
	}
	s.byKey[key] = s.byAge.PushBack(e)
	s.size += e.size()
	return nil
}

func (s *memoryStore) Take(_ context.Context, key string) ([]byte, error) {
	now := s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.remove(key); e != nil && now.Before(e.expires) {
		return e.value, nil
	}
	return nil, nil
}

func (s *memoryStore) remove(key string) *entry {
	element := s.byKey[key]
	if element == nil {
		return nil
	}
	e := s.byAge.Remove(element).(*entry)
	delete(s.byKey, key)
	s.size -= e.size()
	return e
}
