//go:build integration

package wx

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	mathrand "math/rand/v2"
	"os/exec"
	"testing"

	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/wxauth"
)

// randomAsset is WAVES one time in three, and otherwise often has an id that begins with zeros.
func randomAsset() asset {
	if mathrand.N(3) == 0 {
		return native
	}
	raw := make([]byte, idSize)
	_, _ = rand.Read(raw[mathrand.N(3):])
	return asset{id: base58.Encode(raw), raw: raw}
}

// randomUnits takes every length of varint.
func randomUnits() int64 { return max(mathrand.Int64()>>mathrand.N(63), 1) }

func TestVendorLibraryAgreesOnOrdersAndTransfers(t *testing.T) {
	type verdict struct {
		Bytes, ID                 string
		Accepted, AcceptedAltered bool
	}
	var bodies []string
	var want []verdict
	for i := range 300 {
		chain := []wxauth.Chain{wxauth.Mainnet, wxauth.Testnet}[i%2]
		a, err := newAccount(exchange.Config{}, func() (Key, error) { return wxauth.NewKey(rand.Text()) }, chain)
		require.NoError(t, err)
		peer := mustKey(rand.Text())
		o := &order{
			chain: chain, sender: a.public, matcher: matcher{publicKey: peer.PublicKey()}, pair: pair{randomAsset(), randomAsset()},
			side: []exchange.Side{exchange.Buy, exchange.Sell}[mathrand.N(2)], amount: randomUnits(), price: randomUnits(),
			timestamp: 1 + mathrand.Int64N(1<<42), expiration: 1 + mathrand.Int64N(1<<42), fee: randomUnits(), feeAsset: randomAsset(),
		}
		for o.base.id == o.quote.id {
			o.quote = randomAsset()
		}
		o.matcher.key, _ = parseID(peer.PublicKey())
		id, body, err := a.signOrder(ctx, o)
		require.NoError(t, err)
		bodies, want = append(bodies, string(body)), append(want, verdict{Bytes: hex.EncodeToString(o.message()), ID: id, Accepted: true})

		tx := &transfer{sender: a.public, asset: randomAsset(), recipient: peer.Address(chain), amount: randomUnits(), timestamp: o.timestamp}
		id, body, err = a.signTransfer(ctx, tx)
		require.NoError(t, err)
		bodies, want = append(bodies, string(body)), append(want, verdict{Bytes: hex.EncodeToString(tx.message()), ID: id, Accepted: true})
	}
	input, err := json.Marshal(bodies)
	require.NoError(t, err)

	var stderr bytes.Buffer
	node := exec.CommandContext(t.Context(), "node", testkit.Path("testdata", "witness", "wx-transactions.js"))
	node.Stdin, node.Stderr = bytes.NewReader(input), &stderr
	output, err := node.Output()
	require.NoError(t, err, "this test needs node, and `npm ci` in testdata/witness: %s", &stderr)
	got := parse[[]verdict](t, string(output))
	require.Len(t, got, len(want))
	for i := range want {
		require.Equal(t, want[i], got[i], bodies[i])
	}
}
