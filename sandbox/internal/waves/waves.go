// Package waves is the sandbox's own reading of Waves keys and addresses. It shares only the curve with the clients,
// so that one mistake cannot pass on both sides.
package waves

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/btcsuite/btcutil/base58"
	"golang.org/x/crypto/blake2b"
	"golang.org/x/crypto/sha3"

	"github.com/bourse/bourse/internal/curve"
)

// Chain ids.
const (
	Mainnet  byte = 'W'
	Testnet  byte = 'T'
	Stagenet byte = 'S'
)

// Sizes in bytes.
const (
	KeySize       = curve.KeySize
	SignatureSize = curve.SignatureSize
	AddressSize   = 26
)

// Key is the key pair of a demo account.
type Key struct{ private *curve.PrivateKey }

// NewKey derives the first account of a seed phrase.
func NewKey(phrase string) Key {
	seed := secureHash([]byte("\x00\x00\x00\x00" + phrase))
	return Key{curve.NewPrivateKey(sha256.Sum256(seed))}
}

// PublicKey is the 32 bytes of the public key.
func (k Key) PublicKey() []byte {
	public := k.private.PublicKey()
	return public[:]
}

// Sign gives a 64-byte signature of message.
func (k Key) Sign(message []byte) []byte {
	signature := k.private.Sign(message)
	return signature[:]
}

// Verify reports whether signature is publicKey's over message. A wrong length is a bad signature.
func Verify(publicKey, message, signature []byte) bool {
	return len(publicKey) == KeySize && len(signature) == SignatureSize &&
		curve.Verify([KeySize]byte(publicKey), message, [SignatureSize]byte(signature))
}

// Address gives the address of publicKey on a chain, in base58.
func Address(chain byte, publicKey []byte) string {
	body := append([]byte{1, chain}, secureHash(publicKey)[:20]...)
	return Encode(append(body, secureHash(body)[:4]...))
}

// ParseAddress gives the 26 bytes of an address, if its checksum holds and it belongs to the chain.
func ParseAddress(chain byte, text string) ([]byte, error) {
	raw, err := Decode(text, AddressSize)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the address is %w", err)
	case !bytes.Equal(raw[22:], secureHash(raw[:22])[:4]):
		return nil, errors.New("the address has a bad checksum")
	case raw[0] != 1:
		return nil, fmt.Errorf("the address has the unknown version %d", raw[0])
	case raw[1] != chain:
		return nil, fmt.Errorf("the address belongs to chain %q, not %q", raw[1], chain)
	}
	return raw, nil
}

// Encode writes base58.
func Encode(raw []byte) string { return base58.Encode(raw) }

// Decode reads exactly size bytes of base58.
func Decode(text string, size int) ([]byte, error) {
	// Decoding takes quadratic time, so text that cannot fit is not decoded at all.
	if len(text) <= 2*size {
		if raw := base58.Decode(text); len(raw) == size {
			return raw, nil
		}
	}
	return nil, fmt.Errorf("not %d bytes of base58", size)
}

func secureHash(data []byte) []byte {
	inner := blake2b.Sum256(data)
	outer := sha3.NewLegacyKeccak256()
	outer.Write(inner[:])
	return outer.Sum(nil)
}
