"""Beam's external worker pool, on loopback only: its own launcher listens on every interface."""

import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
from apache_beam.portability.api import beam_fn_api_pb2_grpc as services
from apache_beam.runners.worker.worker_pool_main import BeamFnExternalWorkerPoolServicer

server = grpc.server(ThreadPoolExecutor())
# Workers are threads of this process, which spares importing Beam for every job.
pool = BeamFnExternalWorkerPoolServicer(use_process=False)
services.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
server.add_insecure_port(f"127.0.0.1:{sys.argv[1]}")
server.start()
server.wait_for_termination()
