package wxauth

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"time"

	"github.com/btcsuite/btcutil/base58"

	"github.com/bourse/bourse/auth"
)

// NewSigner gives a signer that sets the Timestamp and Signature headers of the WX Network matcher.
//
// They cover the public key and the time, not the request, and the same bytes cancel all of the account's orders.
// Keep the headers as secret as a password, and send them to the matcher only.
func NewSigner(key *Key) auth.Signer {
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		if key.empty() {
			return errNoKey
		}
		at := r.Time
		if at.IsZero() {
			at = time.Now()
		}
		public := key.public
		signed := binary.BigEndian.AppendUint64(public[:], uint64(at.UnixMilli()))
		if r.Explain != nil {
			r.Explain("0x" + hex.EncodeToString(signed)) // these bytes are no text
		}
		signature := key.sign(signed)
		r.SetHeader("Timestamp", strconv.FormatInt(at.UnixMilli(), 10))
		r.SetHeader("Signature", base58.Encode(signature[:]))
		return nil
	})
}
