package exchange

import (
	"time"

	"github.com/shopspring/decimal"
)

// Network is one chain that an asset can travel on. A zero limit or step is no rule.
type Network struct {
	Name        string              `json:"name"`           // the provider's name for the chain: "TRC20" or "TRX"
	ID          string              `json:"id"`             // as the provider spells it on the wire; accepted for Name too
	Chain       string              `json:"chain,omitzero"` // one name on every provider, such as "tron"; empty if it is not known
	CanDeposit  bool                `json:"can_deposit"`
	CanWithdraw bool                `json:"can_withdraw"`
	NoMemo      bool                `json:"no_memo,omitempty"`  // the provider says that a memo cannot travel on it
	Internal    bool                `json:"internal,omitempty"` // it stays on the provider's own ledger, and is used only if named or alone
	Fee         decimal.NullDecimal `json:"fee"`                // the flat part of a withdrawal's fee, in the asset
	MinAmount   decimal.Decimal     `json:"min_amount"`         // of a withdrawal, as it arrives
	MaxAmount   decimal.Decimal     `json:"max_amount"`
	AmountStep  decimal.Decimal     `json:"amount_step"`
}

// Address is where to send a deposit. Where there is a Memo, a deposit without it is lost.
type Address struct {
	Asset   string `json:"asset"`
	Network string `json:"network,omitempty"`
	Address string `json:"address"`
	Memo    string `json:"memo,omitempty"`
}

// WithdrawRequest sends funds out of the exchange.
type WithdrawRequest struct {
	Asset    string          `json:"asset"`
	Network  string          `json:"network,omitempty"` // a Name, an ID or a Chain; may be empty if the asset has only one
	Address  string          `json:"address"`
	Memo     string          `json:"memo,omitempty"`
	Amount   decimal.Decimal `json:"amount"`              // what arrives; the fee comes on top
	ClientID string          `json:"client_id,omitempty"` // empty: a random one, where the provider has them
}

// TransferStatus is where a deposit or a withdrawal stands.
type TransferStatus string

// The transfer statuses.
const (
	TransferPending  TransferStatus = "pending"
	TransferDone     TransferStatus = "done"
	TransferFailed   TransferStatus = "failed"
	TransferCanceled TransferStatus = "canceled"
	TransferUnknown  TransferStatus = "unknown" // see Transfer.RawStatus
)

// Transfer is a deposit or a withdrawal.
type Transfer struct {
	ID        string          `json:"id"`
	ClientID  string          `json:"client_id,omitempty"`
	Asset     string          `json:"asset"`
	Network   string          `json:"network,omitempty"`
	Address   string          `json:"address,omitempty"`
	Memo      string          `json:"memo,omitempty"`
	TxID      string          `json:"tx_id,omitempty"`
	Amount    decimal.Decimal `json:"amount"`       // what arrives
	Fee       Fee             `json:"fee,omitzero"` // has no Asset if the provider does not say
	Status    TransferStatus  `json:"status"`
	RawStatus string          `json:"raw_status,omitempty"` // the provider's own word
	Time      time.Time       `json:"time,omitzero"`
}
