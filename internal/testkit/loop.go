package testkit

import (
	"iter"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// Loop keeps all that a stream yields. It is for a testing/synctest bubble.
type Loop[T any] struct {
	mu     sync.Mutex
	values []T
	errs   []error
}

// Follow ranges over a stream, which must end with the test's context, in the background.
func Follow[T any](t *testing.T, stream iter.Seq2[T, error]) *Loop[T] {
	l := new(Loop[T])
	done := make(chan struct{})
	t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		for value, err := range stream {
			l.mu.Lock()
			if err != nil {
				l.errs = append(l.errs, err)
			} else {
				l.values = append(l.values, value)
			}
			l.mu.Unlock()
		}
	}()
	return l
}

// After gives all that has come once d has passed.
func (l *Loop[T]) After(d time.Duration) ([]T, []error) {
	time.Sleep(d)
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.values), slices.Clone(l.errs)
}
