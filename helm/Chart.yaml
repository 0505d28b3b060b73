apiVersion: v2
name: annuum
description: A Dask cluster for Annuum, a batch engine for pension and annuity risk studies
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.27.0-0"
