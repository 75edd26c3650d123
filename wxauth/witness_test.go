//go:build integration

package wxauth

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestVendorLibraryAgreesOnAThousandSignaturesEachWay(t *testing.T) {
	type login struct {
		Phrase    string `json:"phrase"`
		Chain     string `json:"chain"`
		Host      string `json:"host"`
		Data      string `json:"data"`
		Signature string `json:"signature"`
		PublicKey string `json:"publicKey"`
		Address   string `json:"address"`
	}
	ours := make([]login, 1000)
	for i := range ours {
		chain := []Chain{Mainnet, Testnet, Stagenet}[i%3]
		phrase, host, data := rand.Text()+" фраза", "example.com", rand.Text()+strings.Repeat("é波🌊", i%40)
		key, err := NewKey(phrase)
		require.NoError(t, err)
		cb, err := key.SignAuth(chain, host, data)
		require.NoError(t, err)
		ours[i] = login{phrase, string(rune(chain)), host, data, cb.Signature, cb.PublicKey, cb.Address}
	}
	input, err := json.Marshal(ours)
	require.NoError(t, err)

	var stderr bytes.Buffer
	node := exec.CommandContext(t.Context(), "node", "../testdata/witness/wxauth.js")
	node.Stdin, node.Stderr = bytes.NewReader(input), &stderr
	output, err := node.Output()
	require.NoError(t, err, "this test needs node, and `npm ci` in testdata/witness: %s", &stderr)
	var results []struct {
		SameAddress, Accepted, AcceptedAltered bool
		Own                                    login
	}
	require.NoError(t, json.Unmarshal(output, &results))
	require.Len(t, results, len(ours))

	for i, r := range results {
		assert.True(t, r.SameAddress && r.Accepted && !r.AcceptedAltered, "%+v on %+v", r, ours[i])

		chain, cb := Chain(r.Own.Chain[0]), Callback{r.Own.Signature, r.Own.PublicKey, r.Own.Address}
		assert.NoError(t, Verify(chain, r.Own.Host, r.Own.Data, cb), "%+v", r.Own)
		key, err := NewKey(r.Own.Phrase)
		require.NoError(t, err)
		assert.Equal(t, r.Own.Address, key.Address(chain))
	}
}
