package wxauth

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/blake2b"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/curve"
	"github.com/bourse/bourse/internal/testkit"
)

type vector struct {
	ID, Reason, Phrase, Chain, Host, Data, Address, Signature, Link string

	Nonce       uint32
	Addresses   map[string]string
	AccountSeed string `json:"account_seed_hex"`
	PrivateKey  string `json:"private_key"`
	PublicKey   string `json:"public_key"`
	Message     string `json:"message_hex"`
	Length      int    `json:"message_length"`
	Hash        string `json:"message_blake2b256"`
	Random      string `json:"random_hex"`
}

func (v vector) chain() Chain       { return Chain(v.Chain[0]) }
func (v vector) callback() Callback { return Callback{v.Signature, v.PublicKey, v.Address} }

func golden(t testing.TB) (file struct{ Keys, Valid, Invalid, Links []vector }) {
	testkit.Vectors(t, "wxauth", &file)
	require.Equal(t, []int{7, 13, 17, 9}, []int{len(file.Keys), len(file.Valid), len(file.Invalid), len(file.Links)})
	return file
}

// assertKinds checks that err matches the wanted kinds and no other.
func assertKinds(t testing.TB, err error, want ...error) {
	t.Helper()
	for _, kind := range []error{
		ErrNotHTTPS, ErrBadLinkValue, ErrBadReturnPath, ErrMalformedCallback, ErrMalformedKey, ErrMalformedAddress,
		ErrWrongChain, ErrAddressMismatch, ErrBadSignature, ErrExpiredChallenge, ErrUnknownChallenge, ErrStore,
	} {
		if slices.Contains(want, kind) {
			assert.ErrorIs(t, err, kind)
		} else {
			assert.NotErrorIs(t, err, kind)
		}
	}
}

func TestGoldenKeys(t *testing.T) {
	for _, v := range golden(t).Keys {
		t.Run(v.ID, func(t *testing.T) {
			seed := secureHash(append(binary.BigEndian.AppendUint32(nil, v.Nonce), v.Phrase...))
			assert.Equal(t, v.AccountSeed, hex.EncodeToString(seed))

			derived, err := NewKeyWithNonce(v.Phrase, v.Nonce)
			require.NoError(t, err)
			imported, err := ParsePrivateKey(v.PrivateKey)
			require.NoError(t, err)
			assert.Equal(t, v.PublicKey, derived.PublicKey())
			assert.Equal(t, v.PublicKey, imported.PublicKey())
			for id, want := range v.Addresses {
				chain := Chain(id[0])
				assert.Equal(t, want, derived.Address(chain))
				got, err := AddressOf(chain, v.PublicKey)
				require.NoError(t, err)
				assert.Equal(t, want, got)
				assert.NoError(t, CheckAddress(chain, want))
			}
		})
	}
}

func TestGoldenValidCallbacks(t *testing.T) {
	for _, v := range golden(t).Valid {
		t.Run(v.ID, func(t *testing.T) {
			cb, err := ParseCallback(v.callback().Query())
			require.NoError(t, err)
			assert.NoError(t, Verify(v.chain(), v.Host, v.Data, cb))

			message, err := authMessage(v.Host, v.Data)
			require.NoError(t, err)
			hash := blake2b.Sum256(message)
			assert.Equal(t, v.Hash, base58.Encode(hash[:]))
			assert.Len(t, message, v.Length)
			if v.Message != "" {
				assert.Equal(t, v.Message, hex.EncodeToString(message))
			}
			if v.Random == "" {
				return
			}

			random, err := hex.DecodeString(v.Random)
			require.NoError(t, err)
			key, err := NewKey(v.Phrase)
			require.NoError(t, err)
			private := curve.NewPrivateKey([32]byte(base58.Decode(v.PrivateKey)))
			key.sign = func(message []byte) [64]byte { return private.SignWith(message, [64]byte(random)) }
			signed, err := key.SignAuth(v.chain(), v.Host, v.Data)
			require.NoError(t, err)
			assert.Equal(t, cb, signed)
		})
	}
}

func TestGoldenInvalidCallbacks(t *testing.T) {
	kinds := map[string][]error{
		"bad_signature":          {ErrBadSignature},
		"noncanonical_signature": {ErrBadSignature},
		"noncanonical_key":       {ErrBadSignature},
		"weak_key":               {ErrBadSignature},
		"address_mismatch":       {ErrAddressMismatch},
		"wrong_chain":            {ErrWrongChain},
		"malformed_address":      {ErrMalformedCallback, ErrMalformedAddress},
		"malformed_signature":    {ErrMalformedCallback},
		"malformed_key":          {ErrMalformedCallback},
	}
	for _, v := range golden(t).Invalid {
		t.Run(v.ID, func(t *testing.T) {
			err := Verify(v.chain(), v.Host, v.Data, v.callback())
			require.Error(t, err)
			assertKinds(t, err, kinds[v.Reason]...)
			assert.NotContains(t, err.Error(), v.Signature)

			if p, err := v.callback().decode(); err == nil && slices.Contains(kinds[v.Reason], ErrBadSignature) {
				message, _ := authMessage(v.Host, v.Data)
				assert.False(t, p.signs(message), "the curve rejects it by itself")
			}
		})
	}
}

func TestSignerSignsTheGoldenHeaderBytes(t *testing.T) {
	var file struct {
		Accounts map[string]struct {
			Phrase string `json:"seed_phrase"`
		}
		Vectors []struct {
			Kind, Account, Signature string
			Input                    json.RawMessage
			Bytes                    string `json:"bytes_hex"`
		}
	}
	testkit.Vectors(t, "wx", &file)

	checked := 0
	for _, v := range file.Vectors {
		if v.Kind != "auth_header" {
			continue
		}
		var input struct{ Timestamp string }
		require.NoError(t, json.Unmarshal(v.Input, &input))
		ms, err := strconv.ParseInt(input.Timestamp, 10, 64)
		require.NoError(t, err)
		message, err := hex.DecodeString(v.Bytes)
		require.NoError(t, err)
		key, err := NewKey(file.Accounts[v.Account].Phrase)
		require.NoError(t, err)

		r := auth.Request{Time: time.UnixMilli(ms)}
		require.NoError(t, NewSigner(key).Sign(t.Context(), &r))
		assert.Equal(t, input.Timestamp, r.Header.Get("Timestamp"))
		for _, signature := range []string{r.Header.Get("Signature"), v.Signature} {
			assert.True(t, curve.Verify(key.public, message, [64]byte(base58.Decode(signature))))
		}
		checked++
	}
	assert.Positive(t, checked)
}
