package wxauth

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/url"

	"github.com/bourse/bourse/internal/curve"
)

// Callback is the wallet's answer, in base58. It proves nothing until it has passed [Verify].
type Callback struct{ Signature, PublicKey, Address string }

// ParseCallback reads the query that the wallet sends the browser back with. It wants exactly one each of s, p and a,
// of the right lengths, and ignores any other parameter. Its errors match [ErrMalformedCallback].
func ParseCallback(q url.Values) (Callback, error) {
	for _, name := range []string{"s", "p", "a"} {
		if n := len(q[name]); n != 1 {
			return Callback{}, fmt.Errorf("%w: it has %d values for %q, and must have one", ErrMalformedCallback, n, name)
		}
	}
	cb := Callback{Signature: q.Get("s"), PublicKey: q.Get("p"), Address: q.Get("a")}
	if _, err := cb.decode(); err != nil {
		return Callback{}, err
	}
	return cb, nil
}

// Query gives the callback as the wallet sends it, for a test that plays the wallet.
func (cb Callback) Query() url.Values {
	return url.Values{"s": {cb.Signature}, "p": {cb.PublicKey}, "a": {cb.Address}}
}

// Verify checks that the callback's key signed host and data, and that its address is that key's on the chain.
//
// Take host from your configuration ([Link.Host]), never from the request. A valid signature stays valid for ever and
// in any browser, so data must be a challenge that you issued to this browser and accept once: [Login] sees to that.
//
// A bad callback gives [ErrMalformedCallback], [ErrWrongChain], [ErrAddressMismatch] or [ErrBadSignature].
func Verify(chain Chain, host, data string, cb Callback) error {
	if chain == 0 {
		return errNoChain
	}
	message, err := authMessage(host, data)
	if err != nil {
		return err
	}
	p, err := cb.proof(chain)
	if err != nil {
		return err
	}
	if !p.signs(message) {
		return fmt.Errorf("%w: it is not this key's over the host %q and this data", ErrBadSignature, host)
	}
	return nil
}

// proof is a decoded Callback.
type proof struct {
	signature [curve.SignatureSize]byte
	key       [curve.KeySize]byte
	address   address
}

func (p *proof) signs(message []byte) bool { return curve.Verify(p.key, message, p.signature) }

func (cb Callback) decode() (proof, error) {
	signature, err := decode("the signature", cb.Signature, curve.SignatureSize)
	if err != nil {
		return proof{}, fmt.Errorf("%w: %w", ErrMalformedCallback, err)
	}
	key, err := decode("the public key", cb.PublicKey, curve.KeySize)
	if err != nil {
		return proof{}, fmt.Errorf("%w: %w", ErrMalformedCallback, err)
	}
	a, err := decodeAddress(cb.Address)
	if err != nil {
		return proof{}, fmt.Errorf("%w: %w", ErrMalformedCallback, unprefixed{err})
	}
	return proof{[curve.SignatureSize]byte(signature), [curve.KeySize]byte(key), a}, nil
}

// proof decodes the callback and checks all that does not depend on the challenge. The address is not signed, so
// only deriving it from the key shows whose it is.
func (cb Callback) proof(chain Chain) (proof, error) {
	p, err := cb.decode()
	if err != nil {
		return proof{}, err
	}
	if p.address != newAddress(chain, p.key[:]) {
		err := p.address.check(chain)
		switch {
		case err == nil:
			err = ErrAddressMismatch
		case errors.Is(err, ErrMalformedAddress):
			err = fmt.Errorf("%w: %w", ErrMalformedCallback, unprefixed{err})
		}
		return proof{}, err
	}
	if !curve.ValidKey(p.key) {
		return proof{}, fmt.Errorf("%w: no wallet makes this public key", ErrBadSignature)
	}
	return p, nil
}

// authMessage gives the bytes that a wallet signs: three strings, each after its length in two bytes.
func authMessage(host, data string) ([]byte, error) {
	const prefix = "WavesWalletAuthentication"
	if longest := max(len(host), len(data)); longest > math.MaxUint16 {
		return nil, fmt.Errorf("%w: the host or the data is %d bytes long, and at most %d can be signed",
			ErrBadLinkValue, longest, math.MaxUint16)
	}
	message := make([]byte, 0, 6+len(prefix)+len(host)+len(data))
	for _, s := range [...]string{prefix, host, data} {
		message = append(binary.BigEndian.AppendUint16(message, uint16(len(s))), s...)
	}
	return message, nil
}
