// Package curve is the Waves signature: Ed25519 mathematics under a Curve25519 (Montgomery) public key.
//
// A Montgomery key fixes the Edwards point only up to its sign, so the signature carries that sign in its top bit.
package curve

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha512"

	"filippo.io/edwards25519"
	"filippo.io/edwards25519/field"
)

// Sizes in bytes.
const (
	KeySize       = 32
	SignatureSize = 64
	RandomSize    = 64
)

const signBit = 0x80

// PrivateKey signs. It holds its secret in plain fields, so keep it in a closure, where fmt cannot reach.
type PrivateKey struct {
	clamped [KeySize]byte
	scalar  *edwards25519.Scalar
	edwards [KeySize]byte
	public  [KeySize]byte
}

// NewPrivateKey clamps secret and derives its public key. Any 32 bytes make a key.
func NewPrivateKey(secret [KeySize]byte) *PrivateKey {
	secret[0] &= 0xf8
	secret[31] = secret[31]&0x7f | 0x40
	scalar, _ := edwards25519.NewScalar().SetBytesWithClamping(secret[:]) // fails only on a wrong length
	point := new(edwards25519.Point).ScalarBaseMult(scalar)
	return &PrivateKey{
		clamped: secret,
		scalar:  scalar,
		edwards: [KeySize]byte(point.Bytes()),
		public:  [KeySize]byte(point.BytesMontgomery()),
	}
}

// PublicKey is the Montgomery u coordinate, little-endian.
func (k *PrivateKey) PublicKey() [KeySize]byte { return k.public }

// Sign signs message with fresh randomness.
func (k *PrivateKey) Sign(message []byte) [SignatureSize]byte {
	var random [RandomSize]byte
	_, _ = rand.Read(random[:]) // never fails
	return k.SignWith(message, random)
}

// SignWith is Sign with the randomness given, to reproduce a known signature.
func (k *PrivateKey) SignWith(message []byte, random [RandomSize]byte) [SignatureSize]byte {
	domain := bytes.Repeat([]byte{0xff}, 32)
	domain[0] = 0xfe
	nonce := hashToScalar(domain, k.clamped[:], message, random[:])
	r := new(edwards25519.Point).ScalarBaseMult(nonce).Bytes()
	s := edwards25519.NewScalar().MultiplyAdd(hashToScalar(r, k.edwards[:], message), k.scalar, nonce)

	var signature [SignatureSize]byte
	copy(signature[:32], r)
	copy(signature[32:], s.Bytes())
	signature[63] |= k.edwards[31] & signBit
	return signature
}

func hashToScalar(parts ...[]byte) *edwards25519.Scalar {
	h := sha512.New()
	for _, part := range parts {
		h.Write(part)
	}
	s, _ := edwards25519.NewScalar().SetUniformBytes(h.Sum(nil)) // fails only on a wrong length
	return s
}

// Verify reports whether signature is publicKey's over message. It is stricter than the vendor's JavaScript: it also
// rejects a key that [ValidKey] does, and a signature whose S is not reduced.
func Verify(publicKey [KeySize]byte, message []byte, signature [SignatureSize]byte) bool {
	u, ok := coordinate(publicKey)
	if !ok {
		return false
	}
	// y = (u - 1) / (u + 1)
	var one, y, divisor field.Element
	one.One()
	divisor.Invert(divisor.Add(&u, &one))
	edwards := y.Multiply(y.Subtract(&u, &one), &divisor).Bytes()

	edwards[31] |= signature[63] & signBit
	signature[63] &^= signBit
	return ed25519.Verify(edwards, message, signature[:])
}

// ValidKey rejects the keys that no wallet makes: a second spelling of another key, which would give one signature
// two addresses, and a key of low order, for which anyone can sign.
func ValidKey(publicKey [KeySize]byte) bool {
	_, ok := coordinate(publicKey)
	return ok
}

func coordinate(publicKey [KeySize]byte) (u field.Element, ok bool) {
	// SetBytes drops the top bit and reduces silently, so only a round trip shows that the key is canonical.
	if _, err := u.SetBytes(publicKey[:]); err != nil || !bytes.Equal(u.Bytes(), publicKey[:]) {
		return u, false
	}
	for _, weak := range lowOrder {
		if publicKey == weak {
			return u, false
		}
	}
	return u, true
}

// lowOrder lists every canonical u of low order: 0, 1, p - 1 and the two of order 8.
var lowOrder = [...][KeySize]byte{
	{0},
	{1},
	{
		0xec, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff,
		0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f,
	},
	{
		0xe0, 0xeb, 0x7a, 0x7c, 0x3b, 0x41, 0xb8, 0xae, 0x16, 0x56, 0xe3, 0xfa, 0xf1, 0x9f, 0xc4, 0x6a,
		0xda, 0x09, 0x8d, 0xeb, 0x9c, 0x32, 0xb1, 0xfd, 0x86, 0x62, 0x05, 0x16, 0x5f, 0x49, 0xb8, 0x00,
	},
	{
		0x5f, 0x9c, 0x95, 0xbc, 0xa3, 0x50, 0x8c, 0x24, 0xb1, 0xd0, 0xb1, 0x55, 0x9c, 0x83, 0xef, 0x5b,
		0x04, 0x44, 0x5c, 0xc4, 0x58, 0x1c, 0x8e, 0x86, 0xd8, 0x22, 0x4e, 0xdd, 0xd0, 0x9f, 0x11, 0x57,
	},
}
