package wxauth

import (
	"bytes"
	"encoding/gob"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/curve"
)

func testKey(t testing.TB) *Key {
	key, err := NewKey("a throwaway phrase for these tests")
	require.NoError(t, err)
	return key
}

func TestKeyNeverShowsItsSecret(t *testing.T) {
	v := golden(t).Keys[0]
	key, err := NewKey(v.Phrase)
	require.NoError(t, err)

	var out bytes.Buffer
	for _, value := range []any{key, *key, struct{ hidden Key }{*key}, []*Key{key}, NewSigner(key)} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
			fmt.Fprintf(&out, verb, value)
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "key", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "key", value)
	}
	secret := base58.Decode(v.PrivateKey)[:8]
	for _, spelling := range []string{
		v.Phrase, v.PrivateKey, hex.EncodeToString(secret), string(secret), strings.Trim(fmt.Sprintf("%d", secret), "[]"),
	} {
		assert.NotContains(t, out.String(), spelling)
	}
	assert.Contains(t, out.String(), v.PublicKey)

	_, err = json.Marshal(key)
	assert.ErrorContains(t, err, "refuses")
	assert.Error(t, gob.NewEncoder(&out).Encode(key))
}

func TestEmptyKeyFailsWithoutPanic(t *testing.T) {
	for _, key := range []*Key{nil, {}} {
		assert.Empty(t, key.PublicKey())
		assert.Empty(t, key.Address(Mainnet))
		assert.Equal(t, "wxauth.Key()", key.String())
		_, err := key.Sign(t.Context(), nil)
		assertKinds(t, err, ErrMalformedKey)
		_, err = key.SignAuth(Mainnet, "example.com", "data")
		assertKinds(t, err, ErrMalformedKey)
		assertKinds(t, NewSigner(key).Sign(t.Context(), &auth.Request{}), ErrMalformedKey)
	}
}

func TestMalformedKeysAreRefusedAndNotQuoted(t *testing.T) {
	good := golden(t).Keys[0].PrivateKey
	for text, want := range map[string]string{
		"":                         "is empty",
		good[:30]:                  "not 32",
		good[:43] + "0":            "not base58",
		good + "\n":                "at most 44",
		strings.Repeat(good, 1e05): "at most 44",
	} {
		_, err := ParsePrivateKey(text)
		assertKinds(t, err, ErrMalformedKey)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), good[:8])
		_, err = AddressOf(Mainnet, text)
		assertKinds(t, err, ErrMalformedKey)
	}
	for _, phrase := range []string{"", "caf\xe9"} {
		_, err := NewKey(phrase)
		assertKinds(t, err, ErrMalformedKey)
	}
	_, err := AddressOf(Mainnet, strings.Repeat("1", 32))
	assertKinds(t, err, ErrMalformedKey)
}

func TestImportedKeyIsClamped(t *testing.T) {
	v := golden(t).Keys[0]
	raw := base58.Decode(v.PrivateKey)
	raw[0] |= 7
	raw[31] ^= 0xc0
	key, err := ParsePrivateKey(base58.Encode(raw))
	require.NoError(t, err)
	assert.Equal(t, v.PublicKey, key.PublicKey())

	signature, err := key.Sign(t.Context(), []byte("message"))
	require.NoError(t, err)
	assert.True(t, curve.Verify(key.public, []byte("message"), [64]byte(signature)))
}

func TestMistypedAddressIsNotTakenForAnotherChain(t *testing.T) {
	good := testKey(t).Address(Mainnet)
	for i := range good {
		for _, c := range "3NPz0" {
			if typo := good[:i] + string(c) + good[i+1:]; typo != good {
				assertKinds(t, CheckAddress(Mainnet, typo), ErrMalformedAddress)
			}
		}
	}
	future := address{2, byte(Mainnet)}
	copy(future[checksumAt:], secureHash(future[:checksumAt]))
	for _, bad := range []string{"", good[1:], " " + good, "alias:W:name", strings.Repeat("z", 1<<20), future.String()} {
		assertKinds(t, CheckAddress(Mainnet, bad), ErrMalformedAddress)
	}

	err := CheckAddress(Testnet, good)
	assertKinds(t, err, ErrWrongChain)
	assert.ErrorContains(t, err, "on mainnet, not on testnet")
	assert.ErrorContains(t, CheckAddress(Stagenet, testKey(t).Address('R')), "on chain 'R', not on stagenet")
}

func TestUnsetChainIsAnError(t *testing.T) {
	key := testKey(t)
	assert.Empty(t, key.Address(0))
	assert.ErrorIs(t, CheckAddress(0, key.Address(Mainnet)), errNoChain)
	assert.ErrorIs(t, Verify(0, "example.com", "data", Callback{}), errNoChain)
	_, err := AddressOf(0, key.PublicKey())
	assert.ErrorIs(t, err, errNoChain)
	_, err = key.SignAuth(0, "example.com", "data")
	assert.ErrorIs(t, err, errNoChain)
}

func FuzzCheckAddress(f *testing.F) {
	for _, address := range golden(f).Keys[0].Addresses {
		f.Add(address)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if CheckAddress(Mainnet, text) != nil {
			return
		}
		a, err := decodeAddress(text)
		require.NoError(t, err)
		assert.Equal(t, text, a.String(), "an address has one spelling")
		assert.True(t, strings.HasPrefix(text, "3P"))
		assertKinds(t, CheckAddress(Testnet, text), ErrWrongChain)
	})
}
