package wxauth

import (
	"errors"
	"fmt"

	"github.com/btcsuite/btcutil/base58"
	"golang.org/x/crypto/blake2b"
	"golang.org/x/crypto/sha3"

	"github.com/bourse/bourse/internal/curve"
)

// Chain is a Waves network's id. An address belongs to one chain; a key does not.
type Chain byte

// The public chains. A private one is its own letter: Chain('R').
const (
	Mainnet  Chain = 'W'
	Testnet  Chain = 'T'
	Stagenet Chain = 'S'
)

// String gives "mainnet", "testnet", "stagenet", or the id of any other chain.
func (c Chain) String() string {
	switch c {
	case Mainnet:
		return "mainnet"
	case Testnet:
		return "testnet"
	case Stagenet:
		return "stagenet"
	}
	return fmt.Sprintf("chain %+q", byte(c))
}

var errNoChain = errors.New("wxauth: no chain is given: use Mainnet, Testnet or Stagenet")

const (
	addressVersion = 1
	addressSize    = 26
	checksumAt     = 22
)

// address is the version, the chain, 20 bytes of the key's hash and a checksum of all that.
type address [addressSize]byte

// AddressOf gives the address of a base58 public key on a chain.
func AddressOf(chain Chain, publicKey string) (string, error) {
	if chain == 0 {
		return "", errNoChain
	}
	key, err := decode("the public key", publicKey, curve.KeySize)
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrMalformedKey, err)
	}
	if !curve.ValidKey([curve.KeySize]byte(key)) {
		return "", fmt.Errorf("%w: no wallet makes this public key", ErrMalformedKey)
	}
	return newAddress(chain, key).String(), nil
}

// CheckAddress returns nil for an address of the chain, [ErrMalformedAddress] for a mistyped one, and [ErrWrongChain]
// for one of another chain. An alias is not an address.
func CheckAddress(chain Chain, address string) error {
	if chain == 0 {
		return errNoChain
	}
	a, err := decodeAddress(address)
	if err != nil {
		return err
	}
	return a.check(chain)
}

func newAddress(chain Chain, publicKey []byte) address {
	a := address{addressVersion, byte(chain)}
	copy(a[2:checksumAt], secureHash(publicKey))
	copy(a[checksumAt:], secureHash(a[:checksumAt]))
	return a
}

func decodeAddress(text string) (address, error) {
	raw, err := decode("the address", text, addressSize)
	if err != nil {
		return address{}, fmt.Errorf("%w: %w", ErrMalformedAddress, err)
	}
	return address(raw), nil
}

// check tests the checksum first, since a slip of the hand can land in the chain's byte too.
func (a address) check(chain Chain) error {
	switch {
	case [4]byte(a[checksumAt:]) != [4]byte(secureHash(a[:checksumAt])):
		return fmt.Errorf("%w: its checksum is wrong, so it is probably mistyped", ErrMalformedAddress)
	case a[0] != addressVersion:
		return fmt.Errorf("%w: its version is %d, not %d", ErrMalformedAddress, a[0], addressVersion)
	case Chain(a[1]) != chain:
		return fmt.Errorf("%w: %s is an address on %s, not on %s", ErrWrongChain, a, Chain(a[1]), chain)
	}
	return nil
}

func (a address) String() string { return base58.Encode(a[:]) }

// secureHash is Keccak-256 of BLAKE2b-256. The Keccak is the original one, which SHA3-256 is not.
func secureHash(data []byte) []byte {
	sum := blake2b.Sum256(data)
	h := sha3.NewLegacyKeccak256()
	h.Write(sum[:])
	return h.Sum(sum[:0])
}
