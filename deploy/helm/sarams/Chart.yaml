apiVersion: v2
name: sarams
description: Power, bandwidth and symbol allocation for O-RAN sensing
type: application
version: 0.3.0
appVersion: "0.3.0"
kubeVersion: ">=1.23.0-0"
keywords: [o-ran, xapp, sensing]
