package driverkit

import (
	"bytes"
	"crypto/hmac"
	"hash"
	"sync"
)

// HMAC gives a function that appends the signature of a text to dst, spelt by encode, such as hex.AppendEncode. The
// function is safe for concurrent use. It reuses keyed states, since setting one up costs as much as a signature.
func HMAC(newHash func() hash.Hash, secret []byte, encode func(dst, sum []byte) []byte) func(dst, text []byte) []byte {
	type state struct {
		mac hash.Hash
		sum []byte
	}
	secret = bytes.Clone(secret) // the caller may wipe its own
	states := sync.Pool{New: func() any { return &state{mac: hmac.New(newHash, secret)} }}
	return func(dst, text []byte) []byte {
		s := states.Get().(*state)
		defer states.Put(s)
		s.mac.Reset()
		s.mac.Write(text)
		s.sum = s.mac.Sum(s.sum[:0])
		return encode(dst, s.sum)
	}
}
