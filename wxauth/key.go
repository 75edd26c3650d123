package wxauth

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/btcsuite/btcutil/base58"

	"github.com/bourse/bourse/internal/curve"
)

// Key is a Waves key pair. It is safe for concurrent use, never prints its secret and refuses to be marshalled.
// A nil or zero Key has an empty public key and address, and fails to sign.
type Key struct {
	public [curve.KeySize]byte
	sign   func(message []byte) [curve.SignatureSize]byte // a closure, which fmt cannot look into
}

var errNoKey = fmt.Errorf("%w: the Key is empty: make one with NewKey or ParsePrivateKey", ErrMalformedKey)

// NewKey derives the key that a wallet does from a seed phrase. The phrase is any text, taken exactly as it is: one
// more space gives another account.
func NewKey(phrase string) (*Key, error) { return NewKeyWithNonce(phrase, 0) }

// NewKeyWithNonce derives a further account from a seed phrase. Nonce 0 is the one that [NewKey] gives.
func NewKeyWithNonce(phrase string, nonce uint32) (*Key, error) {
	switch {
	case phrase == "":
		return nil, fmt.Errorf("%w: the seed phrase is empty", ErrMalformedKey)
	case !utf8.ValidString(phrase):
		return nil, fmt.Errorf("%w: the seed phrase is not UTF-8", ErrMalformedKey)
	}
	seed := secureHash(append(binary.BigEndian.AppendUint32(nil, nonce), phrase...))
	return newKey(sha256.Sum256(seed)), nil
}

// ParsePrivateKey reads a private key as a wallet exports it: 32 bytes in base58.
func ParsePrivateKey(privateKey string) (*Key, error) {
	raw, err := decode("the private key", privateKey, curve.KeySize)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformedKey, err)
	}
	return newKey([curve.KeySize]byte(raw)), nil
}

func newKey(secret [curve.KeySize]byte) *Key {
	private := curve.NewPrivateKey(secret)
	return &Key{public: private.PublicKey(), sign: private.Sign}
}

func (k *Key) empty() bool { return k == nil || k.sign == nil }

// PublicKey gives the public key in base58.
func (k *Key) PublicKey() string {
	if k.empty() {
		return ""
	}
	return base58.Encode(k.public[:])
}

// Address gives the key's address on a chain, or "" for the zero Chain.
func (k *Key) Address(chain Chain) string {
	if k.empty() || chain == 0 {
		return ""
	}
	return newAddress(chain, k.public[:]).String()
}

// Sign gives a 64-byte signature of message, a different one each time. It never waits: the context is there so that
// a Key and a key held elsewhere can share an interface.
func (k *Key) Sign(_ context.Context, message []byte) ([]byte, error) {
	if k.empty() {
		return nil, errNoKey
	}
	signature := k.sign(message)
	return signature[:], nil
}

// SignAuth answers a login as a wallet does. For a [Link], host is its Host and data its Data.
func (k *Key) SignAuth(chain Chain, host, data string) (Callback, error) {
	if k.empty() {
		return Callback{}, errNoKey
	}
	if chain == 0 {
		return Callback{}, errNoChain
	}
	message, err := authMessage(host, data)
	if err != nil {
		return Callback{}, err
	}
	signature := k.sign(message)
	return Callback{Signature: base58.Encode(signature[:]), PublicKey: k.PublicKey(), Address: k.Address(chain)}, nil
}

// String names the key by its public half.
func (k *Key) String() string { return "wxauth.Key(" + k.PublicKey() + ")" }

// MarshalText always fails, so that nobody takes an empty JSON object for a saved key.
func (*Key) MarshalText() ([]byte, error) {
	return nil, errors.New("wxauth: a Key refuses to be marshalled: store its seed phrase or private key if you mean to")
}
